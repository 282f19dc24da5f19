#include "options.hpp"

#include <SoapySDR/Errors.h>

#include <algorithm>
#include <cstdlib>
#include <map>
#include <sstream>
#include <stdexcept>

namespace {

const char* const DEFAULTS = "driver=virtual, label=, habit=ideal, serial=0, channels=4, first=0, skew=0, dead=-1,"
                             "code=AL, dwell=2, fft=64, cp=16, taps=4, snr=15, cfo=0.1, seed=1, play=,"
                             "streams=any, start=any, stamps=hardware, clock=works, overflow=reported, reads=full,"
                             "agc=none, paced=yes, gone=error, rate=0, buffer=0.25, faults=, random=0,"
                             "format=cs16, limit=0, filter=kept, listed=once, mode=DT, firmware=present, opening=0,"
                             "report=no, key=virtual, index=";

// How real drivers behave, from their sources.
const std::map<std::string, std::string> HABITS = {
    {"ideal", ""},
    {"uhd", "start=timed"},
    {"b210", "channels=2, start=timed, agc=off, limit=61.44e6, filter=reset"},
    {"lime", "channels=2, overflow=silent, clock=nopps, format=understated"},
    {"bladerf", "channels=2, streams=joint, stamps=nonsense, overflow=silent, clock=nopps, agc=hidden,"
                "format=q11, buffer=0, key=bladeRF"},
    {"pluto", "channels=1, start=untimed, stamps=none, overflow=silent, clock=ignored, gone=timeout, format=q11"},
    {"rtlsdr", "channels=1, start=untimed, stamps=double, clock=ignored, agc=hidden, format=cf32"},
    {"sdrplay", "channels=2, streams=separate, start=untimed, stamps=none, clock=ignored, gone=unsupported,"
                "skew=0+7000, agc=on, listed=modes"},
    {"hackrf", "channels=1, stamps=none, overflow=queued, clock=ignored, format=cf32"},
    {"multi", "streams=joint, start=untimed, skew=0+0+2500+2500"},
};

// The defaults, then the habit's arguments, then the given ones.
SoapySDR::Kwargs complete(const SoapySDR::Kwargs& given) {
    SoapySDR::Kwargs all = SoapySDR::KwargsFromString(DEFAULTS);
    const auto habit = HABITS.find(given.count("habit") ? given.at("habit") : "ideal");
    if (habit == HABITS.end())
        throw std::invalid_argument(
            "habit must be ideal, uhd, b210, lime, bladerf, pluto, rtlsdr, sdrplay, hackrf or multi");
    for (const auto& layer : {SoapySDR::KwargsFromString(habit->second), given}) {
        for (const auto& [key, value] : layer) {
            if (!all.count(key))
                throw std::invalid_argument("the virtual radio has no argument " + key);
            all[key] = value;
        }
    }
    return all;
}

} // namespace

std::vector<std::string> split(const std::string& text, char separator) {
    std::vector<std::string> pieces;
    std::istringstream stream(text);
    for (std::string piece; std::getline(stream, piece, separator);)
        pieces.push_back(piece);
    return pieces;
}

double number(const std::string& key, const std::string& text, double least, double most) {
    char* end = nullptr;
    const double value = std::strtod(text.c_str(), &end);
    if (!text.empty() && *end == '\0' && value >= least && value <= most)
        return value;
    std::ostringstream message;
    message << key << " must be a number from " << least << " to " << most << ", not '" << text << "'";
    throw std::invalid_argument(message.str());
}

Options::Options(const SoapySDR::Kwargs& given) {
    const SoapySDR::Kwargs all = complete(given);
    const auto real = [&](const char* key, double least, double most) { return number(key, all.at(key), least, most); };
    const auto count = [&](const char* key, double least, double most) { return std::size_t(real(key, least, most)); };
    const auto choice = [&](const char* key, const std::string& choices) {
        const auto names = split(choices, '|');
        const auto found = std::find(names.begin(), names.end(), all.at(key));
        if (found == names.end())
            throw std::invalid_argument(std::string(key) + " must be one of " + choices);
        return found - names.begin();
    };

    scene.codes = split(all.at("code"), '+');
    scene.recording = all.at("play");
    scene.dwell = real("dwell", 0.01, 1e6);
    scene.fft = count("fft", 32, 8192);
    scene.cp = count("cp", 1, double(scene.fft));
    scene.taps = count("taps", 1, 64);
    scene.snr = real("snr", -30, 60);
    scene.cfo = real("cfo", -8, 8);
    scene.seed = unsigned(count("seed", 0, 4e9));
    if (scene.codes.empty() || (scene.fft & (scene.fft - 1)) != 0)
        throw std::invalid_argument("code must name at least one code, and fft must be a power of two");

    serial = all.at("serial");
    driverKey = all.at("key");
    channels = all.at("mode") == "DT" ? count("channels", 1, 32) : 1;
    first = count("first", 0, 31);
    for (const auto& samples : split(all.at("skew"), '+'))
        skew.push_back(static_cast<long long>(number("skew", samples, 0, 1e7)));
    skew.resize(channels);
    dead = static_cast<long long>(real("dead", -1, 31));

    streams = Streams(choice("streams", "any|joint|separate"));
    start = Start(choice("start", "any|timed|untimed|late"));
    stamps = Stamps(choice("stamps", "hardware|none|double|nonsense"));
    clock = Clock(choice("clock", "works|ignored|unlocked|nopps|oldpps"));
    overflow = Overflow(choice("overflow", "reported|silent|queued"));
    agc = Agc(choice("agc", "none|off|on|hidden"));
    format = Format(choice("format", "cs16|q11|understated|cf32"));
    listed = Listed(choice("listed", "once|twice|modes"));
    resetsFilter = choice("filter", "kept|reset") == 1;
    hasFirmware = choice("firmware", "present|missing") == 0;
    reports = choice("report", "no|yes") == 1;
    limit = real("limit", 0, 1e10);
    opening = real("opening", 0, 1e6);
    shortReads = choice("reads", "full|short") == 1;
    paced = choice("paced", "yes|no") == 0;
    const int goneCodes[] = {SOAPY_SDR_STREAM_ERROR, SOAPY_SDR_TIMEOUT, SOAPY_SDR_NOT_SUPPORTED};
    goneCode = goneCodes[choice("gone", "error|timeout|unsupported")];
    fixedRate = real("rate", 0, 2e8);
    buffer = real("buffer", 0, 1e6);
    faults = all.at("faults");
    random = real("random", 0, 1e6);
}
