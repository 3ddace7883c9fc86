// SPDX-License-Identifier: GPL-3.0-or-later
// Uses a link's pilots to tell whether chips fit a receiver's model, and where frames start.
#include "kernel/math/thresholds.h"
#include "kernel/simd/simd.h"

#include "kernel/estimate/pilot_check.h"

namespace gr::mud::kernel {
namespace {

//! Channels do not fit if they leave this many times the noise (1 dB), and this share of the
//! received power besides, which a truncated chip pulse can leave.
constexpr double most_residual_ratio = 1.25, most_residual_share = 0.01;
//! Deviations by which a share of the power must exceed what a fit to noise alone explains.
constexpr double significant_deviations = 5;

//! The users whose pilots are looked for. More would add little to the certainty.
constexpr int most_sought_users = 16;
//! That random data pass for the pilots, at any one symbol.
constexpr double false_frame_probability = 1e-9;

link_spec with_spare_taps(link_spec link)
{
    link.paths += pilot_check::spare_taps;
    return link;
}

} // namespace

bool pilot_check::suits(const link_spec& link)
{
    // Twice as many chips as unknowns leave enough to measure the noise.
    return link.chips_per_symbol() > link.paths + spare_taps &&
           link.pilots * link.chips_per_symbol() >=
               2 * (link.users() + 1) * (link.paths + spare_taps);
}

pilot_check::pilot_check(const link_spec& link)
    : d_estimator(with_spare_taps(link)),
      d_values((link.pilots * link.chips_per_symbol() - link.paths - spare_taps + 1.) *
               link.chip_ports()),
      d_unknowns(link.users() * (link.paths + spare_taps) * link.chip_ports()),
      d_chips(link.chips_per_symbol()),
      d_users(link.users()),
      d_taps(link.paths + spare_taps)
{
}

pilot_check::verdict pilot_check::judge(const sample* chips,
                                        const channel_state& channels,
                                        double noise_variance,
                                        bool estimated) const
{
    const double residual =
        d_estimator.residual_power(chips + early_taps * channels.antennas, channels);
    if (!estimated && residual < most_residual_ratio * noise_variance &&
        most_residual_ratio * residual > noise_variance)
        return {};
    const double power = d_estimator.residual_power(chips, {0 * channels.taps, channels.antennas});
    const auto fresh = d_estimator.estimate(chips);
    const double noise = d_estimator.residual_power(chips, fresh.first) * d_values /
                         (d_values - d_unknowns),
                 chance = significant_deviations * std::sqrt(d_unknowns) / (d_values - d_unknowns);
    // Chips that are out of step still correlate with the codes, by up to taps / chips of their
    // power. Given channels are wrong only if subtracting their pilots adds power, too.
    const double signal = channels.taps.squaredNorm() / (d_chips * channels.antennas),
                 stray_share = std::min(d_taps / d_chips, 0.5) * signal / (signal + noise_variance),
                 explained = power - noise;
    const bool below_noise = explained * d_chips / d_users < noise; // a mean Es/N0 under 0 dB
    if (estimated ? below_noise
                  : explained < (chance + stray_share) * power && residual > (1 + chance) * power)
        return {{}, true};
    if (residual > (most_residual_ratio + chance) * noise + most_residual_share * power)
        return {fresh};
    return {};
}

pilot_detector::pilot_detector(const link_spec& link)
    : d_pilots(link.pilots),
      d_chips(link.chips_per_symbol()),
      d_ports(link.chip_ports()),
      d_paths(link.paths),
      d_pilot_chips(d_pilots * d_chips, std::min(link.users(), most_sought_users)),
      // In data, a user's score has a mean of 1, and tails no longer than a squared real
      // Gaussian's.
      d_threshold(2 * energy_threshold(d_pilot_chips.cols() / 2., false_frame_probability))
{
    const auto users = d_pilot_chips.cols();
    const float_rows pilots = link.pilot_symbols().leftCols(users);
    for (int n = 0; n < d_pilots; n++)
        d_pilot_chips.middleRows(n * d_chips, d_chips) =
            link.unit_codes(n).topRows(users).transpose().cast<float>() *
            pilots.row(n).asDiagonal();
}

//! Despread and stripped of their signs, the pilots add up coherently at each tap, and data do not.
bool pilot_detector::starts_frame(const sample* chips) const
{
    const Eigen::Index users = d_pilot_chips.cols(), step = 2 * d_ports, taps = step * d_paths;
    float_rows despread(taps, users), sums = float_rows::Zero(taps, users), energies = sums;
    for (int n = 0; n < d_pilots; n++) {
        simd::multiply({{reinterpret_cast<const float*>(chips) + n * d_chips * step, 1, step},
                        {&d_pilot_chips(n * d_chips, 0), users},
                        despread.data(),
                        users,
                        taps,
                        d_chips,
                        users});
        sums += despread;
        energies += despread.cwiseAbs2();
    }
    return (sums.colwise().squaredNorm().array() /
            energies.colwise().sum().array().max(std::numeric_limits<float>::min()))
               .sum() > d_threshold;
}

} // namespace gr::mud::kernel
