// An OFDM transmitter and a multipath channel, computed once as loops so that streaming is only copying.
#pragma once

#include "options.hpp"

#include <complex>
#include <cstdint>
#include <memory>

using Sample = std::complex<float>;
using Loop = std::vector<Sample>;

// A sample as a converter gives it, with full scale at 32768.
struct Integers {
    std::int16_t i;
    std::int16_t q;
};

// What one antenna hears at -20 dBFS: one loop for each of the scene's codes, all of one length.
using Reception = std::vector<std::vector<Integers>>;

// One for each of the device's channels. Made on first use and kept, so that a device reopens quickly.
// Throws std::invalid_argument for an unknown code, or a recording that cannot be read.
std::vector<std::shared_ptr<const Reception>> receptions(const Options& options,
                                                         const std::vector<std::size_t>& channels);
