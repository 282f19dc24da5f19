#include "air.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <fstream>
#include <map>
#include <mutex>
#include <random>
#include <stdexcept>
#include <tuple>

namespace {

constexpr double TAU = 6.283185307179586;
constexpr double RMS = 0.1;
// A loop outlasts a decision's window, and twice the largest offset that the receiver searches by default.
constexpr std::size_t LEAST_SYMBOLS = 400;
constexpr std::size_t LEAST_SAMPLES = 1 << 18;
constexpr std::size_t LEAST_RECORDED = 1 << 10;
constexpr std::size_t MOST_RECORDED = 1 << 24;

// Rows are carriers, or symbols for STBC, and columns transmit antennas; a letter is a data symbol and * conjugates it.
const std::map<std::string, std::string> CODES = {
    {"none", "0"},
    {"SA", "a"},
    {"SM2", "a b"},
    {"SM3", "a b c"},
    {"SM4", "a b c d"},
    {"AL", "a -b*,b a*"},
    {"SFBC1", "a b c,-b a -d,-c d a,-d -c b,a* b* c*,-b* a* -d*,-c* d* a*,-d* -c* b*"},
    {"SFBC2", "a 0 -b*,0 a -c,b c* a*,-c b* 0"},
    {"SFBC3", "a b c,-b* a* 0,c* 0 -a*,0 -c* b*"},
    {"FSTD", "a 0 -b* 0,b 0 a* 0,0 c 0 -d*,0 d 0 c*"},
    {"STBC", "a b,-b* a*"},
};

using Codeword = std::array<Sample, 4>;
using Table = std::vector<std::vector<std::string>>;

Table tableOf(const std::string& code) {
    if (!CODES.count(code))
        throw std::invalid_argument("code must be SA, SM2, SM3, SM4, AL, SFBC1, SFBC2, SFBC3, FSTD, STBC or none");
    Table table;
    for (const auto& row : split(CODES.at(code), ','))
        table.push_back(split(row, ' '));
    return table;
}

Sample entry(const std::string& text, const Codeword& data) {
    if (text == "0")
        return 0;
    const Sample symbol = text[0] == '-' ? -data.at(text[1] - 'a') : data.at(text[0] - 'a');
    return text.back() == '*' ? std::conj(symbol) : symbol;
}

Sample phasor(double cycles) { return Sample(std::polar(1.0, TAU * cycles)); }

// Radix 2, not scaled.
void inverseFft(Loop& bins, const Loop& twiddles) {
    const std::size_t size = bins.size();
    Loop next(size);
    for (std::size_t done = 1, stride = size / 2; done < size; done *= 2, stride /= 2) {
        for (std::size_t k = 0; k < done; ++k) {
            for (std::size_t j = 0; j < stride; ++j) {
                const Sample even = bins[2 * k * stride + j];
                const Sample odd = bins[(2 * k + 1) * stride + j] * twiddles[k * stride];
                next[k * stride + j] = even + odd;
                next[(k + done) * stride + j] = even - odd;
            }
        }
        bins.swap(next);
    }
}

// QPSK on three quarters of the carriers, around an empty DC carrier. One loop per transmit antenna.
std::vector<Loop> transmit(const Scene& scene, const std::string& code, std::size_t symbols) {
    const Table table = tableOf(code);
    const bool alongTime = code == "STBC";
    std::mt19937 bits(scene.seed);
    const std::size_t used = scene.fft * 3 / 4;
    Loop twiddles;
    for (std::size_t k = 0; k < scene.fft / 2; ++k)
        twiddles.push_back(phasor(double(k) / double(scene.fft)));
    std::vector<Loop> sent(table[0].size());
    std::vector<Codeword> codewords(alongTime ? used : 1);
    for (std::size_t symbol = 0; symbol < symbols; ++symbol) {
        std::vector<Loop> grids(sent.size(), Loop(scene.fft));
        for (std::size_t carrier = 0; carrier < used; ++carrier) {
            const std::size_t row = (alongTime ? symbol : carrier) % table.size();
            Codeword& data = codewords[alongTime ? carrier : 0];
            if (row == 0)
                std::generate(data.begin(), data.end(),
                              [&] { return twiddles[scene.fft / 8] * phasor(double(bits() % 4) / 4); });
            const std::size_t bin = carrier < used / 2 ? scene.fft - used / 2 + carrier : carrier - used / 2 + 1;
            for (std::size_t antenna = 0; antenna < sent.size(); ++antenna)
                grids[antenna][bin] = entry(table[row][antenna], data);
        }
        for (std::size_t antenna = 0; antenna < sent.size(); ++antenna) {
            Loop& grid = grids[antenna];
            inverseFft(grid, twiddles);
            sent[antenna].insert(sent[antenna].end(), grid.end() - std::ptrdiff_t(scene.cp), grid.end());
            sent[antenna].insert(sent[antenna].end(), grid.begin(), grid.end());
        }
    }
    return sent;
}

// Rayleigh taps one sample apart, then the frequency offset and noise. The end joins the start without a seam.
std::vector<Integers> receive(const Scene& scene, const std::vector<Loop>& sent, std::size_t antenna, bool dead) {
    std::seed_seq seeds{scene.seed, unsigned(antenna)};
    std::mt19937 random(seeds);
    std::normal_distribution<float> normal(0, std::sqrt(0.5F));
    const auto gaussian = [&] { return Sample{normal(random), normal(random)}; };
    const std::size_t length = sent[0].size();
    Loop heard(length);
    for (const Loop& loop : sent) {
        for (std::size_t delay = 0; delay < scene.taps; ++delay) {
            const Sample tap = gaussian() * std::exp(-float(delay) / 10);
            for (std::size_t at = 0; at < length; ++at)
                heard[at] += tap * loop[at < delay ? at + length - delay : at - delay];
        }
    }
    double power = 0;
    for (const Sample sample : heard)
        power += std::norm(sample) / double(length);
    const double snr = std::pow(10, scene.snr / 10);
    const float noise = float(RMS / std::sqrt(1 + snr));
    const float gain = dead || power == 0 ? 0 : noise * float(std::sqrt(snr / power));
    const double cycles = std::round(scene.cfo * double(length) / double(scene.fft));
    const auto convert = [](float value) {
        return std::int16_t(std::clamp(std::lrint(value * 32768), -32768L, 32767L));
    };
    std::vector<Integers> converted(length);
    for (std::size_t at = 0; at < length; ++at) {
        const Sample sample = heard[at] * gain * phasor(cycles * double(at) / double(length)) + noise * gaussian();
        converted[at] = {convert(sample.real()), convert(sample.imag())};
    }
    return converted;
}

// One antenna's cf32 samples, as `sfbcscope synth` writes them.
std::vector<Loop> recorded(const std::string& path) {
    std::ifstream file(path, std::ios::binary);
    Loop samples;
    for (Sample sample; samples.size() < MOST_RECORDED && file.read(reinterpret_cast<char*>(&sample), sizeof sample);)
        samples.push_back(std::isfinite(std::norm(sample)) ? sample : 0);
    if (samples.size() < LEAST_RECORDED)
        throw std::invalid_argument("play must name a file with at least 1024 cf32 samples");
    return {samples};
}

} // namespace

std::vector<std::shared_ptr<const Reception>> receptions(const Options& options,
                                                         const std::vector<std::size_t>& channels) {
    const Scene& scene = options.scene;
    const auto key = [&](std::size_t antenna, bool dead) {
        return std::make_tuple(scene.codes, scene.recording, scene.fft, scene.cp, scene.seed, scene.taps, scene.snr,
                               scene.cfo, antenna, dead);
    };
    static std::mutex mutex;
    static std::map<decltype(key(0, false)), std::shared_ptr<const Reception>> kept;
    const std::lock_guard<std::mutex> lock(mutex);

    // An even number, so that a codeword along time is not cut where the loop joins.
    const std::size_t symbols = std::max(LEAST_SYMBOLS, (LEAST_SAMPLES / (scene.fft + scene.cp) + 2) / 2 * 2);
    std::vector<std::vector<Loop>> sent;
    std::vector<std::shared_ptr<const Reception>> all;
    for (const std::size_t channel : channels) {
        const bool dead = static_cast<long long>(channel) == options.dead;
        auto& heard = kept[key(options.first + channel, dead)];
        if (!heard) {
            if (sent.empty() && !scene.recording.empty())
                sent.push_back(recorded(scene.recording));
            while (scene.recording.empty() && sent.size() < scene.codes.size())
                sent.push_back(transmit(scene, scene.codes[sent.size()], symbols));
            Reception loops;
            for (const auto& code : sent)
                loops.push_back(receive(scene, code, options.first + channel, dead));
            heard = std::make_shared<const Reception>(std::move(loops));
        }
        all.push_back(heard);
    }
    return all;
}
