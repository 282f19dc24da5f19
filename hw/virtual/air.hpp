// An OFDM transmitter and a multipath channel, computed once as loops so that streaming is only copying.
#pragma once

#include "options.hpp"

#include <complex>
#include <memory>

using Sample = std::complex<float>;
using Loop = std::vector<Sample>;

// What one antenna hears at -20 dBFS: one loop for each of the scene's codes, all of one length.
using Reception = std::vector<Loop>;

// Made on first use and kept, so that a device reopens quickly. Throws std::invalid_argument for an unknown code.
std::shared_ptr<const Reception> reception(const Scene& scene, std::size_t antenna, bool dead);
