#include "stream.hpp"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Time.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <stdexcept>
#include <thread>

using SoapySDR::ticksToTimeNs;
using SoapySDR::timeNsToTicks;

namespace {

long long nanoseconds(double seconds) { return std::llround(seconds * 1e9); }

void sleepNs(long long duration) { std::this_thread::sleep_for(std::chrono::nanoseconds(duration)); }

// Scales and clips I and Q alike, and returns the end of what it wrote.
template <typename Value>
Value* amplify(const Integers* from, long long count, float gain, float fullScale, Value* to) {
    const auto* values = reinterpret_cast<const std::int16_t*>(from);
    const float step = fullScale / 32768;
    for (long long index = 0; index < 2 * count; ++index)
        to[index] = Value(std::min(std::max(values[index] * gain, -32768.0F), 32767.0F) * step);
    return to + 2 * count;
}

} // namespace

long long worldNs() {
    static const auto epoch = std::chrono::steady_clock::now();
    return std::chrono::nanoseconds(std::chrono::steady_clock::now() - epoch).count();
}

RxStream::RxStream(const Options& options, History& history, const std::vector<std::size_t>& channels, bool floats,
                   double queue)
    : options(options), history(history), floats(floats), queue(queue), faults(options) {
    const auto air = receptions(options, channels);
    for (std::size_t index = 0; index < channels.size(); ++index)
        chains.push_back({channels[index], air[index], options.skew[channels[index]], 1});
}

void RxStream::activate(long long start, long long clockZero, double sampleRate, const std::vector<float>& gains) {
    rate = sampleRate;
    tick = firstTick = timeNsToTicks(start, rate);
    stampLag = clockZero;
    for (Chain& chain : chains)
        chain.gain = gains[chain.channel];
    long long never = -1;
    history.firstStart.compare_exchange_strong(never, ticksToTimeNs(tick, rate));
    while (faults.next() && tickOf(*faults.next()) < tick)
        faults.pop();
    state = State::Running;
}

long long RxStream::tickOf(const Fault& fault) const {
    return timeNsToTicks(history.firstStart + nanoseconds(fault.time), rate);
}

int RxStream::read(void* const* buffers, std::size_t wanted, int& flags, long long& timeNs, long timeoutUs) {
    flags = 0;
    while (state == State::Running && faults.next() && tickOf(*faults.next()) <= tick) {
        const Fault fault = *faults.next();
        faults.pop();
        if (const int code = strike(fault))
            return code;
    }
    if (state == State::Late || state == State::Gone)
        return state == State::Late ? SOAPY_SDR_STREAM_ERROR : options.goneCode;

    long long count = static_cast<long long>(options.shortReads ? random() % (wanted + 1) : wanted);
    if (options.shortReads && random() % 8 == 0)
        return 0;
    if (state == State::Running && faults.next())
        count = std::min(count, tickOf(*faults.next()) - tick);
    const long long wait = state == State::Running && options.paced ? ticksToTimeNs(tick + count, rate) - worldNs() : 0;
    if (state != State::Running || wait > timeoutUs * 1000LL) {
        sleepNs(timeoutUs * 1000LL);
        return SOAPY_SDR_TIMEOUT;
    }
    if (-wait > nanoseconds(buffer())) {
        // A HackRF overwrites the oldest of its 15 buffers and keeps the rest; others empty their queue.
        const long long kept = options.overflow == Overflow::Queued ? nanoseconds(buffer() * 14 / 15) : 0;
        return lose(timeNsToTicks(-wait - kept, rate), SOAPY_SDR_OVERFLOW);
    }
    sleepNs(wait);

    for (std::size_t index = 0; index < chains.size(); ++index)
        copy(chains[index], buffers[index], count);
    stamp(flags, timeNs);
    tick += count;
    return int(count);
}

int RxStream::strike(const Fault& fault) {
    const auto struck = std::find_if(chains.begin(), chains.end(), [&](const Chain& chain) {
        return fault.channel < 0 || static_cast<long long>(chain.channel) == fault.channel;
    });
    if (struck == chains.end())
        return 0;
    const long long samples = std::llround(fault.amount);
    switch (fault.kind) {
    case Fault::Overflow:
        return lose(samples, SOAPY_SDR_OVERFLOW);
    case Fault::Corrupt:
        return lose(samples, SOAPY_SDR_CORRUPTION);
    case Fault::Jump:
        return lose(samples, 0);
    case Fault::Slip:
        // A stream of one channel also falls behind real time by what it lost.
        (chains.size() == 1 ? tick : struck->ahead) += samples;
        stampLag += chains.size() == 1 ? ticksToTimeNs(samples, rate) : 0;
        break;
    case Fault::Wild:
        wildStamp = true;
        break;
    case Fault::Back:
        stampLag += ticksToTimeNs(samples, rate);
        break;
    case Fault::Error:
        throw std::runtime_error("transfer failed");
    case Fault::Hang:
        sleepNs(nanoseconds(fault.amount));
        break;
    case Fault::Stall:
        state = State::Stalled;
        break;
    case Fault::Unplug:
        history.absentUntil = worldNs() + nanoseconds(fault.amount);
        state = State::Gone;
        break;
    }
    return 0;
}

int RxStream::lose(long long samples, int code) {
    tick += samples;
    return code == SOAPY_SDR_OVERFLOW && options.overflow == Overflow::Silent ? 0 : code;
}

void RxStream::copy(const Chain& chain, void* to, long long count) const {
    const Reception& air = *chain.air;
    const long long length = static_cast<long long>(air[0].size());
    const long long dwell = std::max(1LL, std::llround(options.scene.dwell * rate));
    const float fullScale = floats ? 1 : options.format == Format::Q11 ? 2048 : 32768;
    // The first code begins when the first device does, whichever this one is.
    static const long long opening = history.firstStart;
    const long long origin = timeNsToTicks(opening, rate);
    for (long long at = tick + chain.ahead, end = at + count; at < end;) {
        const long long onAir = std::max(0LL, at - origin);
        const long long run = std::min({end - at, length - at % length, dwell - onAir % dwell});
        const Integers* from = air[std::size_t(onAir / dwell) % air.size()].data() + at % length;
        if (floats)
            to = amplify(from, run, chain.gain, fullScale, static_cast<float*>(to));
        else if (chain.gain != 1 || options.format == Format::Q11)
            to = amplify(from, run, chain.gain, fullScale, static_cast<std::int16_t*>(to));
        else
            to = std::copy_n(from, run, static_cast<Integers*>(to));
        at += run;
    }
}

void RxStream::stamp(int& flags, long long& timeNs) {
    if (options.stamps == Stamps::None)
        return;
    flags |= SOAPY_SDR_HAS_TIME;
    if (wildStamp || options.stamps == Stamps::Nonsense)
        timeNs = static_cast<long long>(random());
    else if (options.stamps == Stamps::Double)
        timeNs = ticksToTimeNs(2 * (tick - firstTick), rate);
    else
        timeNs = ticksToTimeNs(tick, rate) - stampLag;
    wildStamp = false;
}
