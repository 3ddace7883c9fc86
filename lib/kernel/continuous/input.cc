// SPDX-License-Identifier: GPL-3.0-or-later
// Passes each antenna's samples through a front end, and holds them for the despreader.
#include "kernel/continuous/input.h"

namespace gr::mud::kernel {

despreader_input::despreader_input(const link_spec& link, double sample_rate, bool whole_front_end)
{
    for (int n = 0; n < link.antennas; n++)
        d_antennas.push_back({front_end::for_despreader(link, sample_rate, whole_front_end)});
}

void despreader_input::push(const sample* samples, std::size_t count, bool ended)
{
    for (auto& [front, held, cleaned] : d_antennas) {
        const auto before = held.size();
        held.resize(before + count);
        for (std::size_t n = 0; n < count; n++)
            held[before + n] = samples[n * d_antennas.size()];
        const std::size_t done = cleaned - d_first;
        cleaned += front->apply(held.data() + done, held.size() - done, ended);
        samples += count > 0;
    }
}

std::int64_t despreader_input::cleaned_end() const
{
    std::int64_t end = d_antennas[0].cleaned;
    for (const auto& each : d_antennas)
        end = std::min(end, each.cleaned);
    return end;
}

std::vector<sample_span> despreader_input::cleaned() const
{
    std::vector<sample_span> spans;
    for (const auto& each : d_antennas)
        spans.push_back({each.held.data(), d_first, cleaned_end()});
    return spans;
}

void despreader_input::drop_before(std::int64_t first)
{
    const auto count = std::clamp(first, d_first, cleaned_end()) - d_first;
    for (auto& each : d_antennas)
        each.held.erase(each.held.begin(), each.held.begin() + count);
    d_first += count;
}

void despreader_input::restart()
{
    d_first = 0;
    for (auto& [front, held, cleaned] : d_antennas) {
        front->restart();
        held.clear();
        cleaned = 0;
    }
}

} // namespace gr::mud::kernel
