// The virtual radio's device arguments. docs/virtual-radio.md explains each.
#pragma once

#include <SoapySDR/Types.hpp>

#include <cstddef>
#include <string>
#include <vector>

// What is on the air. Devices with equal scenes hear the same transmitter.
struct Scene {
    std::vector<std::string> codes;
    // Takes the place of the codes unless it is empty.
    std::string recording;
    double dwell;
    std::size_t fft;
    std::size_t cp;
    std::size_t taps;
    double snr;
    double cfo;
    unsigned seed;
};

enum class Streams { Any, Joint, Separate };
enum class Start { Any, Timed, Untimed, Late };
enum class Stamps { Hardware, None, Double, Nonsense };
enum class Clock { Works, Ignored, Unlocked, NoPps, OldPps };
enum class Overflow { Reported, Silent, Queued };
enum class Agc { None, Off, On, Hidden };
enum class Format { Cs16, Q11, Understated, Cf32 };
enum class Listed { Once, Twice, Modes };

struct Options {
    // Throws std::invalid_argument, naming the argument and what it takes.
    explicit Options(const SoapySDR::Kwargs& given);

    Scene scene;
    std::string serial;
    std::string driverKey;
    std::size_t channels;
    // Channel 0's place in the array that several devices form.
    std::size_t first;
    // Samples by which each channel runs ahead, unknown to the timestamps.
    std::vector<long long> skew;
    // A channel that hears only noise, or -1.
    long long dead;

    Streams streams;
    Start start;
    Stamps stamps;
    Clock clock;
    Overflow overflow;
    Agc agc;
    Format format;
    Listed listed;
    // Making a stream of several channels puts the analogue filter back to its default, unknown to the getter.
    bool resetsFilter;
    bool hasFirmware;
    // Whether each stream prints its true state when it starts.
    bool reports;
    // The most samples a second in a stream of several channels, or 0 for any number.
    double limit;
    // Seconds that opening takes.
    double opening;
    bool shortReads;
    bool paced;
    // The error code with which an unplugged device answers reads.
    int goneCode;
    // The only sample rate, or 0 for any.
    double fixedRate;
    // Seconds that a reader may be late before samples are lost, or 0 to go by the stream's options.
    double buffer;

    std::string faults;
    // Mean seconds between random faults, or 0 for none.
    double random;
};

std::vector<std::string> split(const std::string& text, char separator);

// The number in `text`, or std::invalid_argument naming `key`.
double number(const std::string& key, const std::string& text, double least, double most);
