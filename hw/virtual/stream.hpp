// One receive stream: plays the air in real time, with the device's habits and faults.
#pragma once

#include "air.hpp"
#include "faults.hpp"

#include <atomic>

// Nanoseconds since the module was first used. All devices share this time, and a PPS edge comes each second of it.
long long worldNs();

// What outlives an open device, so that reopening it does not replay its faults. Times are world times.
struct History {
    std::atomic<long long> firstStart{-1};
    std::atomic<long long> absentUntil{0};
};

class RxStream {
public:
    // `queue` is the samples of each channel that the driver's buffers hold.
    RxStream(const Options& options, History& history, const std::vector<std::size_t>& channels, bool floats,
             double queue);

    // Seconds that a reader may be late, once it is active.
    double buffer() const { return options.buffer > 0 ? options.buffer : queue / rate; }
    bool givesFloats() const { return floats; }

    std::size_t channelCount() const { return chains.size(); }

    // `start` and `clockZero` are world times; `gains` has a factor for each of the device's channels.
    void activate(long long start, long long clockZero, double sampleRate, const std::vector<float>& gains);
    // Fails every read, as after a start time that had already passed.
    void missStart() { state = State::Late; }
    void deactivate() { state = State::Idle; }

    // As SoapySDR::Device::readStream.
    int read(void* const* buffers, std::size_t wanted, int& flags, long long& timeNs, long timeoutUs);

private:
    enum class State { Idle, Running, Late, Stalled, Gone };

    struct Chain {
        std::size_t channel;
        std::shared_ptr<const Reception> air;
        long long ahead;
        float gain;
    };

    long long tickOf(const Fault& fault) const;
    // Each of these returns the error code that the read must give, or 0.
    int strike(const Fault& fault);
    int lose(long long samples, int code);

    void copy(const Chain& chain, void* to, long long count) const;
    void stamp(int& flags, long long& timeNs);

    const Options& options;
    History& history;
    const bool floats;
    const double queue;
    Faults faults;
    std::vector<Chain> chains;
    std::mt19937_64 random{1};
    State state = State::Idle;
    double rate = 0;
    // In samples of world time: the next to be read, and the first.
    long long tick = 0;
    long long firstTick = 0;
    // World time less the timestamp.
    long long stampLag = 0;
    bool wildStamp = false;
};
