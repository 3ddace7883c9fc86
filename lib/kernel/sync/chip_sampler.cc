// SPDX-License-Identifier: GPL-3.0-or-later
// Takes chips from samples, at any timing and carrier offset.
#include "kernel/sync/chip_sampler.h"
#include "kernel/sync/delay_table.h"
#include <gnuradio/blocks/rotator.h>

namespace gr::mud::kernel {
namespace {

//! Interpolation takes this many samples on either side, and so one fewer before a pulse's start.
constexpr int interpolator_reach = 4, lead_samples = interpolator_reach - 1;
//! Timing is resolved to at least this many steps a chip, so that rounding it costs next to
//! nothing.
constexpr int least_steps_a_chip = 128;
//! One timing serves a run of chips, over which the clock slips by at most this many chips.
constexpr double most_slip_chips = 0.008;
//! A run's limits in chips: short ones are slow, and long ones let the rotator's rounding grow.
constexpr double shortest_run = 16, longest_run = 2048;

//! The pulse at any time, in samples from its first tap.
float interpolated(const std::vector<float>& pulse, double time)
{
    const int next = std::ceil(time), last = pulse.size() - 1;
    float sum = 0;
    for (int tap = std::min(next + lead_samples, last);
         tap >= std::max(next - interpolator_reach, 0); tap--)
        sum += pulse[tap] * lanczos(time - tap, interpolator_reach);
    return sum;
}

} // namespace

chip_sampler::chip_sampler(const link_spec& link, bool is_filtered)
    : d_samples_per_chip(link.samples_per_chip), d_antennas(link.antennas)
{
    const int phases = (least_steps_a_chip + d_samples_per_chip - 1) / d_samples_per_chip;
    for (const auto& pulse :
         is_filtered ? std::vector<std::vector<float>>{{1}} : pulse_basis(link)) {
        const delay_table table(-lead_samples, pulse.size() - 1 + interpolator_reach, phases,
                                [&](double time) { return interpolated(pulse, time); });
        auto& filters = d_phases.emplace_back();
        for (int phase = 0; phase < phases; phase++) {
            std::vector<float> taps(table.delayed(phase).begin(), table.delayed(phase).end());
            if (!is_filtered)
                Eigen::Map<Eigen::VectorXf>(taps.data(), taps.size()).normalize();
            filters.emplace_back(taps, d_samples_per_chip);
        }
    }
}

void chip_sampler::filter(
    const sample_span& samples, double start, int port, Eigen::Index count, sample* chips) const
{
    const auto& filters = d_phases[port % d_phases.size()];
    const int antenna = port / d_phases.size();
    const split_delay delay(start, filters.size());
    const auto& matched = filters[delay.step];
    const std::int64_t first = delay.whole - lead_samples,
                       end = first + (count - 1) * d_samples_per_chip + matched.taps();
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
    const auto run = static_cast<Eigen::Index>(
        std::clamp(most_slip_chips / std::abs(clock.drift), shortest_run, longest_run));
    const int ports = d_antennas * d_phases.size();
    std::vector<sample> own(ports > 1 ? run : 0);
    blocks::rotator carrier;
    carrier.set_phase_incr(sample(std::polar(1., -clock.frequency)));
    for (Eigen::Index first = 0; first < count; first += run) {
        const auto size = std::min(run, count - first);
        const double middle = (size - 1) / 2.;
        for (int port = 0; port < ports; port++) {
            sample* out = ports > 1 ? own.data() : chips + first;
            filter(samples, sample_of(clock, first + middle) - middle * d_samples_per_chip, port,
                   size, out);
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
