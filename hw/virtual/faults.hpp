// The faults that befall a device, as listed in its arguments or drawn at random.
#pragma once

#include "options.hpp"

#include <deque>
#include <random>

struct Fault {
    enum Kind { Overflow, Jump, Corrupt, Slip, Wild, Back, Error, Stall, Hang, Unplug };

    Kind kind;
    // Seconds after the device first streamed.
    double time;
    // Samples, or seconds for Hang and Unplug.
    double amount;
    // Only the stream with this channel is struck; -1 is every stream.
    long long channel;
};

// Faults in order of time. Every copy for the same options gives the same ones.
class Faults {
public:
    // Throws std::invalid_argument for a list that cannot be read.
    explicit Faults(const Options& options);

    // Null when there are no more.
    const Fault* next() const { return queue.empty() ? nullptr : &queue.front(); }
    void pop();

private:
    void draw(double after);

    std::deque<Fault> queue;
    std::mt19937 random;
    double meanInterval;
    std::size_t channels;
};
