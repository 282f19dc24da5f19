#include "faults.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace {

const char* const KINDS = "overflow|jump|corrupt|slip|wild|back|error|stall|hang|unplug";

// KIND@SECONDS[:AMOUNT[:CHANNEL]]
Fault parse(const std::string& text) {
    const auto kinds = split(KINDS, '|');
    const auto halves = split(text, '@');
    const auto kind = halves.size() == 2 ? std::find(kinds.begin(), kinds.end(), halves[0]) : kinds.end();
    if (kind == kinds.end() || halves[1].empty())
        throw std::invalid_argument("write a fault as KIND@SECONDS[:AMOUNT[:CHANNEL]], with a kind of " +
                                    std::string(KINDS));
    const auto numbers = split(halves[1], ':');
    const auto at = [&](std::size_t index, double otherwise) {
        return index < numbers.size() ? number(text, numbers[index], 0, 1e9) : otherwise;
    };
    return {Fault::Kind(kind - kinds.begin()), at(0, 0), at(1, 0), static_cast<long long>(at(2, -1))};
}

} // namespace

Faults::Faults(const Options& options)
    : random(options.scene.seed + unsigned(options.first)), meanInterval(options.random), channels(options.channels) {
    for (const auto& text : split(options.faults, '+'))
        queue.push_back(parse(text));
    std::stable_sort(queue.begin(), queue.end(), [](const Fault& a, const Fault& b) { return a.time < b.time; });
    if (queue.empty())
        draw(0);
}

void Faults::pop() {
    const double time = queue.front().time;
    queue.pop_front();
    if (queue.empty())
        draw(time);
}

void Faults::draw(double after) {
    if (meanInterval == 0)
        return;
    const auto uniform = [&] { return (double(random()) + 0.5) / 4294967296.0; };
    Fault fault{};
    fault.time = after - meanInterval * std::log(uniform());
    // One fault in ten takes the device away; slips, the hardest to see, are the most common of the rest.
    const Fault::Kind common[] = {Fault::Overflow, Fault::Overflow, Fault::Jump, Fault::Corrupt, Fault::Slip,
                                  Fault::Slip,     Fault::Slip,     Fault::Wild, Fault::Back,    Fault::Error};
    const Fault::Kind outages[] = {Fault::Stall, Fault::Hang, Fault::Unplug};
    const bool outage = random() % 10 == 0;
    fault.kind = outage ? outages[random() % std::size(outages)] : common[random() % std::size(common)];
    fault.amount = outage ? 3 * uniform() : std::round(std::pow(50000, uniform()));
    fault.channel = static_cast<long long>(random() % channels);
    queue.push_back(fault);
}
