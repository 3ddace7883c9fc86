// SPDX-License-Identifier: GPL-3.0-or-later
// Chains the front end's stages over one buffer.
#include "kernel/front_end/impulse_blanker.h"
#include "kernel/front_end/interferer_canceller.h"
#include "kernel/link/seeded.h"
#include "kernel/math/require.h"

#include "kernel/front_end/dc.h"
#include "kernel/math/finite.h"

#include <array>

namespace gr::mud::kernel {

struct front_end::stages {
    dc_remover dc;
    // The first blanker shields the estimates; the second finds what DC or an interferer hid.
    std::optional<impulse_blanker> first_blanker{}, second_blanker{};
    std::optional<interferer_canceller> interferers{};
    std::array<std::size_t, 3> ahead{}; // samples past the output that the first stages have done
    std::uint64_t samples = 0;
};

std::size_t front_end::dc_averaging_samples(const link_spec& link, double sample_rate)
{
    constexpr int most_samples_per_chip = 64, least_chips = 4096, least_symbols = 64;
    link.checked();
    require(sample_rate >= link.chip_rate && sample_rate <= most_samples_per_chip * link.chip_rate,
            "sample_rate is ", sample_rate, ", but must be from 1 to ", most_samples_per_chip,
            " times the link's chip_rate of ", link.chip_rate);
    return std::max(least_chips, least_symbols * link.chips_per_symbol()) *
           std::lround(sample_rate / link.chip_rate);
}

front_end::front_end(const link_spec& link, double sample_rate, bool continuous)
    : d_dc_interval(dc_averaging_samples(link, sample_rate)),
      d_link(link),
      d_sample_rate(sample_rate),
      d_continuous(continuous)
{
    restart();
}

front_end::front_end(std::size_t interval) : d_dc_interval(interval) { restart(); }

std::unique_ptr<front_end>
front_end::for_despreader(const link_spec& link, double sample_rate, bool whole)
{
    if (!link.checked_for_despreader().despreader_feature().empty()) {
        // The front end needs a link's codes only for their spectrum, and these are as white as a
        // random one.
        link_spec white{
            random_signs(1, purpose::codes, link_spec::most_chips, 1).transpose().cast<double>()};
        white.chip_rate = link.chip_rate;
        return for_despreader(white, sample_rate, whole);
    }
    return whole ? std::make_unique<front_end>(link, sample_rate, true)
                 : std::make_unique<front_end>(dc_averaging_samples(link, sample_rate));
}

front_end::~front_end() = default;

void front_end::restart()
{
    d_stages.reset(new stages{dc_remover(d_dc_interval)});
    if (d_sample_rate == 0)
        return;
    const int samples_per_chip = std::lround(d_sample_rate / d_link.chip_rate);
    d_stages->first_blanker.emplace(samples_per_chip, false);
    d_stages->interferers.emplace(d_link, d_sample_rate, d_continuous);
    d_stages->second_blanker.emplace(samples_per_chip, true);
}

std::size_t front_end::apply(sample* samples, std::size_t count, bool ended)
{
    auto& [dc, first_blanker, second_blanker, interferers, ahead, total] = *d_stages;
    std::size_t done;
    if (interferers) {
        zero_non_finite(samples + ahead[0], count - ahead[0]);
        ahead[0] += first_blanker->apply(samples + ahead[0], count - ahead[0], ended);
        ahead[1] += dc.apply(samples + ahead[1], ahead[0] - ahead[1], ended);
        ahead[2] += interferers->apply(samples + ahead[2], ahead[1] - ahead[2], ended);
        done = second_blanker->apply(samples, ahead[2], ended);
    } else {
        done = dc.apply(samples, count, ended);
    }
    for (auto& place : ahead)
        place -= std::min(place, done);
    total += done;
    return done;
}

interference_report front_end::removed() const
{
    const auto& [dc, first_blanker, second_blanker, interferers, ahead, total] = *d_stages;
    interference_report report{total, dc.removed_energy() / std::max<double>(total + ahead[1], 1)};
    if (interferers) {
        report.impulses = first_blanker->impulses + second_blanker->impulses;
        report.blanked_samples = first_blanker->blanked_samples + second_blanker->blanked_samples;
        report.carriers = interferers->removed();
        report.impulse_power = (first_blanker->blanked_energy + second_blanker->blanked_energy) /
                               std::max<double>(report.blanked_samples, 1);
    }
    report.remaining_power =
        (interferers ? second_blanker->remaining_energy : dc.remaining_energy()) /
        std::max<double>(total, 1);
    return report;
}

} // namespace gr::mud::kernel
