// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/sync/chip_sampler.h"
#include <gnuradio/blocks/rotator.h>

namespace gr::mud::kernel {
namespace {

//! Interpolation takes this many samples from before a pulse's start.
constexpr int lead_samples = 3;

double sinc(double x) { return x == 0 ? 1 : std::sin(M_PI * x) / (M_PI * x); }

} // namespace

chip_sampler::chip_sampler(const link_spec& link)
    : d_rate(link.samples_per_chip), d_antennas(link.antennas)
{
    const int phases = (128 + d_rate - 1) / d_rate, width = 2 * (lead_samples + 1);
    for (const auto& pulse : pulse_basis(link)) {
        auto& filters = d_phases.emplace_back();
        for (int phase = 0; phase < phases; phase++) {
            std::vector<float> taps(pulse.size() + width - 1);
            for (int n = 0; n < width; n++) { // Lanczos interpolation
                const double offset = n - lead_samples - static_cast<double>(phase) / phases;
                for (std::size_t tap = 0; tap < pulse.size(); tap++)
                    taps[n + tap] += pulse[tap] * sinc(offset) * sinc(2 * offset / width);
            }
            Eigen::Map<Eigen::VectorXf>(taps.data(), taps.size()).normalize();
            filters.emplace_back(taps, d_rate);
        }
    }
}

void chip_sampler::filter(
    const sample_span& samples, double start, int port, Eigen::Index count, sample* chips) const
{
    const auto& filters = d_phases[port % d_phases.size()];
    const int antenna = port / d_phases.size();
    const double phases = filters.size(), fine = std::round(start * phases),
                 whole = std::floor(fine / phases);
    const auto& matched = filters[static_cast<std::size_t>(fine - whole * phases)];
    const std::int64_t first = static_cast<std::int64_t>(whole) - lead_samples,
                       end = first + (count - 1) * d_rate + matched.taps();
    if (d_antennas == 1 && first >= samples.first && end <= samples.end)
        return matched.apply(samples.data + (first - samples.first), count, chips);
    std::vector<sample> padded(end - first);
    for (auto n = std::max(first, samples.first); n < std::min(end, samples.end); n++)
        padded[n - first] = samples.data[(n - samples.first) * d_antennas + antenna];
    matched.apply(padded.data(), count, chips);
}

void chip_sampler::take(const sample_span& samples,
                        const chip_clock& clock,
                        Eigen::Index count,
                        sample* chips) const
{
    // One timing serves a stretch, over which the clock slips by under a hundredth of a chip.
    const auto stretch =
        static_cast<Eigen::Index>(std::clamp(0.008 / std::abs(clock.drift), 16., 2048.));
    const int ports = d_antennas * d_phases.size();
    std::vector<sample> own(ports > 1 ? stretch : 0);
    blocks::rotator carrier;
    carrier.set_phase_incr(sample(std::polar(1., -clock.frequency)));
    for (Eigen::Index first = 0; first < count; first += stretch) {
        const auto size = std::min(stretch, count - first);
        const double middle = (size - 1) / 2.;
        for (int port = 0; port < ports; port++) {
            sample* out = ports > 1 ? own.data() : chips + first;
            filter(samples, sample_of(clock, first + middle) - middle * d_rate, port, size, out);
            if (clock.frequency != 0 || clock.phase != 0) {
                carrier.set_phase(sample(std::polar(1., -clock.phase - clock.frequency * first)));
                carrier.rotateN(out, out, size);
            }
            for (Eigen::Index n = 0; ports > 1 && n < size; n++)
                chips[(first + n) * ports + port] = own[n];
        }
    }
}

} // namespace gr::mud::kernel
