// SPDX-License-Identifier: GPL-3.0-or-later
// Searches chips for the bursts' sync word, over time and carrier offset.
#include "kernel/burst/sync_search.h"
#include "kernel/math/thresholds.h"
#include "kernel/simd/simd.h"
#include "kernel/sync/colouring.h"

#include <volk/volk.h>

namespace gr::mud::kernel {

sync_search::sync_search(const link_spec& link, const burst_format& format, double false_alarm_rate)
    : d_correlator(link, format),
      d_antennas(link.antennas),
      d_length(format.sync_chips()),
      d_size(d_correlator.size()),
      d_taps(gathered_taps(link)),
      d_starts(d_size - d_length - d_taps + 2),
      d_threshold(energy_threshold(d_taps * d_antennas,
                                   false_alarm_rate / (2 * d_correlator.most_bins() + 1))),
      d_chip_powers(Eigen::ArrayXf::Zero((d_size + 1) * d_antennas)),
      d_weights(d_starts),
      d_best_powers(d_starts + d_taps - 1)
{
}

sync_search::peak sync_search::best(const sample* chips)
{
    const Eigen::Map<const Eigen::VectorXcf> all(chips, d_size * d_antennas);
    const double total = energy_of(all);
    if (!(total > 1e-30))
        return {};
    d_correlator.clear_signals();
    for (int antenna = 0; antenna < d_antennas; antenna++) {
        const float scale = std::sqrt(d_antennas / total);
        sample* const scaled = d_correlator.input().data();
        for (std::ptrdiff_t n = 0, size = d_size, step = d_antennas; n < size; n++)
            scaled[n] = scale * chips[n * step + antenna];
        d_correlator.add_signal();
    }
    const auto& sync_word = d_correlator.sync_word();
    // Each start is weighted by the inverse of its local energy, which sets its noise level.
    const int span = (d_length + d_taps - 1) * d_antennas;
    volk_32fc_magnitude_squared_32f(d_chip_powers.data(), chips, all.size());
    const float* leaving = d_chip_powers.data();
    double energy = d_chip_powers.head(span).cast<double>().sum() +
                    (1e-7 + d_correlator.rounding(sync_word)) * total;
    for (int start = 0; start < d_starts; start++) {
        d_weights[start] = energy;
        for (int antenna = 0; antenna < d_antennas; antenna++, leaving++)
            energy += static_cast<double>(leaving[span]) - *leaving;
    }
    const float mean_energy = d_weights.mean() / total * d_antennas;
    d_weights = float(total) / d_weights;
    const double threshold = d_threshold * threshold_colouring(all, d_antennas, d_taps);

    peak found;
    for (int bin = -d_correlator.most_bins(); bin <= d_correlator.most_bins(); bin++) {
        const int shift = bin * d_correlator.bin_step();
        const auto powers = d_correlator.correlate(sync_word, shift, d_best_powers.size());
        const auto [most, sum] =
            simd::greatest_window(powers.data(), d_weights.data(), d_starts, d_taps);
        // An interfering tone raises every start of a bin alike, which is no peak.
        const double score = most / std::max(sum / d_starts / mean_energy, 1.f) / threshold;
        if (score > found.score) {
            found = {d_starts / 2, 2 * M_PI * shift / d_size, score};
            d_best_powers = powers;
        }
    }
    if (found.score >= 1) {
        Eigen::ArrayXf sums = Eigen::ArrayXf::Zero(d_starts);
        for (int tap = 0; tap < d_taps; tap++)
            sums += d_best_powers.segment(tap, d_starts);
        (sums * d_weights).maxCoeff(&found.chip);
        found.power = sums[found.chip] * total / d_antennas / d_length / d_length;
    }
    return found;
}

} // namespace gr::mud::kernel
