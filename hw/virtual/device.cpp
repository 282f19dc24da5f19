// A virtual multi-channel receiver as a SoapySDR module: driver=virtual.
#include "stream.hpp"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <mutex>
#include <stdexcept>
#include <thread>

namespace {

using Names = std::vector<std::string>;
using SoapySDR::Kwargs;

constexpr long long SECOND = 1'000'000'000;
// The gain in dB at which the signal is at -20 dBFS.
constexpr double NOMINAL_GAIN = 30;
constexpr double MOST_GAIN = 70;
constexpr double WIDEST_FILTER = 2e7;
// SoapyBladeRF's stream options, with its defaults.
const Kwargs QUEUE_OPTIONS = {{"buffers", "32"}, {"buflen", "4096"}, {"transfers", "16"}};

History& historyOf(const std::string& serial) {
    static std::mutex mutex;
    static std::map<std::string, History> histories;
    const std::lock_guard<std::mutex> lock(mutex);
    return histories[serial];
}

bool absent(const std::string& serial) { return worldNs() < historyOf(serial).absentUntil; }

class VirtualRadio : public SoapySDR::Device {
public:
    explicit VirtualRadio(const Kwargs& args) : options(args), chains(options.channels) {
        if (absent(options.serial) || !options.hasFirmware)
            throw std::runtime_error("no such device");
        if (options.reports)
            std::fputs("virtual radio: opening\n", stderr);
        std::this_thread::sleep_for(std::chrono::duration<double>(options.opening));
    }

    std::string getDriverKey() const override { return options.driverKey; }
    std::string getHardwareKey() const override { return "virtual radio"; }
    Kwargs getHardwareInfo() const override { return {{"serial", options.serial}}; }
    size_t getNumChannels(int direction) const override { return direction == SOAPY_SDR_RX ? chains.size() : 0; }

    Names listAntennas(int, size_t) const override { return {"RX2", "TX/RX", "LNAW"}; }
    std::string getAntenna(int, size_t channel) const override { return chains.at(channel).antenna; }
    void setAntenna(int direction, size_t channel, const std::string& name) override {
        const Names names = listAntennas(direction, channel);
        if (std::count(names.begin(), names.end(), name))
            chains.at(channel).antenna = name;
    }

    // Automatic gain is only a flag; the level does not follow it.
    bool hasGainMode(int, size_t) const override { return options.agc != Agc::None; }
    bool getGainMode(int, size_t) const override { return automaticGain && options.agc != Agc::Hidden; }
    void setGainMode(int, size_t, bool automatic) override { automaticGain = automatic; }

    SoapySDR::Range getGainRange(int, size_t) const override { return {0, MOST_GAIN}; }
    double getGain(int, size_t channel) const override { return chains.at(channel).gain; }
    void setGain(int, size_t channel, double gain) override {
        chains.at(channel).gain = std::clamp(gain, 0.0, MOST_GAIN);
    }

    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{1e6, 6e9}}; }
    double getFrequency(int, size_t channel) const override { return chains.at(channel).frequency; }
    void setFrequency(int, size_t channel, double frequency, const Kwargs&) override {
        chains.at(channel).frequency = std::clamp(frequency, 1e6, 6e9);
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e5, 2e8}}; }
    double getSampleRate(int, size_t) const override { return options.fixedRate > 0 ? options.fixedRate : rate; }
    void setSampleRate(int, size_t, double wanted) override { rate = std::clamp(wanted, 1e5, 2e8); }

    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{2e5, 2e8}}; }
    double getBandwidth(int, size_t channel) const override { return chains.at(channel).bandwidth; }
    void setBandwidth(int, size_t channel, double bandwidth) override {
        chains.at(channel).filter = chains.at(channel).bandwidth = std::clamp(bandwidth, 2e5, 2e8);
    }

    Names listClockSources() const override { return sources(); }
    std::string getClockSource() const override { return clockSource; }
    void setClockSource(const std::string& source) override { select(clockSource, source); }
    Names listTimeSources() const override { return sources(); }
    std::string getTimeSource() const override { return timeSource; }
    void setTimeSource(const std::string& source) override { select(timeSource, source); }
    Names listSensors() const override { return {"ref_locked"}; }
    std::string readSensor(const std::string&) const override {
        return options.clock == Clock::Unlocked ? "false" : "true";
    }

    bool hasHardwareTime(const std::string& what) const override {
        return options.stamps != Stamps::None && (what.empty() || what == "PPS");
    }

    long long getHardwareTime(const std::string& what) const override {
        const long long now = worldNs();
        if (what != "PPS")
            return now - zeroAt(now);
        const long long edge = now - now % SECOND;
        // A USRP N2xx stamps the edge that sets its time with the time that it had before.
        return hasPps() ? edge - zeroAt(options.clock == Clock::OldPps ? edge - 1 : edge) : 0;
    }

    void setHardwareTime(long long timeNs, const std::string& what) override {
        const long long now = worldNs();
        if (what == "PPS" && !hasPps())
            return;
        zero = zeroAt(now);
        latchAt = what == "PPS" ? now - now % SECOND + SECOND : now;
        latchedZero = latchAt - timeNs;
    }

    Names getStreamFormats(int, size_t) const override {
        return options.format == Format::Cf32 ? Names{SOAPY_SDR_CF32} : Names{SOAPY_SDR_CS16, SOAPY_SDR_CF32};
    }

    // With floats only, it gives the answer of a driver that leaves this to the library.
    std::string getNativeStreamFormat(int, size_t, double& fullScale) const override {
        fullScale = options.format == Format::Q11 || options.format == Format::Understated ? 2048 : 32768;
        return SOAPY_SDR_CS16;
    }

    SoapySDR::Stream* setupStream(int direction, const std::string& format, const std::vector<size_t>& channels,
                                  const Kwargs& args) override {
        const Names formats = getStreamFormats(direction, 0);
        if (direction != SOAPY_SDR_RX || !std::count(formats.begin(), formats.end(), format))
            throw std::runtime_error("it offers no such stream");
        const std::vector<size_t> chosen = channels.empty() ? std::vector<size_t>{0} : channels;
        const double count = double(chosen.size());
        if (!accepts(chosen))
            throw std::runtime_error("setupStream invalid channel selection");
        if (options.limit > 0 && count > 1 && count * rate > options.limit)
            throw std::runtime_error("that is too fast for so many channels");
        for (Chain& chain : chains)
            chain.filter = options.resetsFilter && count > 1 ? WIDEST_FILTER : chain.filter;
        return reinterpret_cast<SoapySDR::Stream*>(new RxStream(options, historyOf(options.serial), chosen,
                                                                format == SOAPY_SDR_CF32, queueLength(args) / count));
    }

    void closeStream(SoapySDR::Stream* stream) override { delete &rx(stream); }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return 2048; }

    int activateStream(SoapySDR::Stream* stream, int flags, long long timeNs, size_t) override {
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        if (timed && options.start == Start::Untimed)
            return SOAPY_SDR_NOT_SUPPORTED;
        if (!timed && options.start == Start::Timed && rx(stream).channelCount() > 1)
            throw std::runtime_error("several channels need a start time");
        std::vector<float> gains;
        for (const Chain& chain : chains)
            gains.push_back(float(std::pow(10, (chain.gain - NOMINAL_GAIN) / 20)));
        const long long now = worldNs();
        rx(stream).activate(timed ? timeNs + zeroAt(now) : now, zeroAt(now), getSampleRate(SOAPY_SDR_RX, 0), gains);
        if (timed && options.start == Start::Late)
            rx(stream).missStart();
        if (options.reports)
            std::fprintf(stderr, "virtual radio: %s, filter %.0f Hz, automatic gain %s, buffer %.3f s\n",
                         rx(stream).givesFloats() ? "floats" : "integers", chains[0].filter,
                         automaticGain ? "on" : "off", rx(stream).buffer());
        return 0;
    }

    int deactivateStream(SoapySDR::Stream* stream, int, long long) override {
        rx(stream).deactivate();
        return 0;
    }

    int readStream(SoapySDR::Stream* stream, void* const* buffers, size_t count, int& flags, long long& timeNs,
                   long timeoutUs) override {
        return rx(stream).read(buffers, count, flags, timeNs, timeoutUs);
    }

private:
    struct Chain {
        std::string antenna = "RX2";
        double gain = NOMINAL_GAIN;
        double frequency = 806e6;
        // The width that was set, and the filter's true one.
        double bandwidth = WIDEST_FILTER;
        double filter = WIDEST_FILTER;
    };

    static RxStream& rx(SoapySDR::Stream* stream) { return *reinterpret_cast<RxStream*>(stream); }

    // The samples in the buffers that are not being filled.
    static double queueLength(const Kwargs& given) {
        const auto value = [&](const char* key) {
            return number(key, given.count(key) ? given.at(key) : QUEUE_OPTIONS.at(key), 1, 1e7);
        };
        return std::max(1.0, value("buffers") - value("transfers")) * value("buflen");
    }

    bool accepts(const std::vector<size_t>& channels) const {
        if (*std::max_element(channels.begin(), channels.end()) >= chains.size())
            return false;
        if (options.streams == Streams::Joint)
            return channels.front() == 0 && std::is_sorted(channels.begin(), channels.end());
        return options.streams == Streams::Any || channels.size() == 1;
    }

    Names sources() const {
        return options.clock == Clock::Ignored ? Names{} : Names{"internal", "external", "ref_in"};
    }

    // As many drivers do, it ignores what it does not know.
    void select(std::string& setting, const std::string& source) {
        const Names names = sources();
        if (std::count(names.begin(), names.end(), source))
            setting = source;
    }

    bool hasPps() const { return timeSource == "external" && options.clock != Clock::NoPps; }

    // The world time at which the device's clock, as it runs at `time`, read zero.
    long long zeroAt(long long time) const { return time >= latchAt ? latchedZero : zero; }

    const Options options;
    std::vector<Chain> chains;
    bool automaticGain = options.agc == Agc::On || options.agc == Agc::Hidden;
    double rate = 1.92e6;
    std::string clockSource = "internal";
    std::string timeSource = "internal";
    // Each device has been powered for a different time.
    long long zero = worldNs() - SECOND * 100 * static_cast<long long>(options.first + 1);
    long long latchAt = 0;
    long long latchedZero = zero;
};

SoapySDR::KwargsList find(const Kwargs& args) {
    const std::string serial = args.count("serial") ? args.at("serial") : "0";
    const Kwargs device = {{"label", "Virtual radio " + serial}, {"serial", serial}};
    try {
        const Options options(args);
        if (absent(serial) || !options.hasFirmware)
            return {};
        if (options.listed != Listed::Modes)
            return SoapySDR::KwargsList(options.listed == Listed::Twice ? 2 : 1, device);
    } catch (const std::invalid_argument&) {
        // Opening it says what is wrong with the arguments.
        return {device};
    }
    SoapySDR::KwargsList modes;
    for (const char* mode : {"ST", "DT", "MA"}) {
        if (!args.count("mode") || args.at("mode") == mode)
            modes.emplace_back(device)["mode"] = mode;
    }
    return modes;
}

SoapySDR::Device* make(const Kwargs& args) { return new VirtualRadio(args); }

const SoapySDR::Registry registration("virtual", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
