// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/sync_search.h"
#include "kernel/thresholds.h"

#include <volk/volk.h>

namespace gr::mud::kernel {
namespace {

int power_of_two_from(int least)
{
    int size = 1;
    while (size < least)
        size *= 2;
    return size;
}

} // namespace

sync_search::sync_search(const link_spec& link, const burst_format& format, double false_alarm_rate)
    : d_antennas(link.antennas),
      d_length(format.sync_chips()),
      d_size(power_of_two_from(3 * d_length)),
      d_taps(gathered_taps(link)),
      d_starts(d_size - d_length - d_taps + 2),
      // Offsets half a cycle apart over the sync word lose at most 0.9 dB between them.
      d_bin_step(d_size / (2 * d_length)),
      d_most_bins(std::lround(std::min(link.max_frequency_offset / link.chip_rate, 0.25) * d_size /
                              d_bin_step)),
      d_threshold(energy_threshold(d_taps * d_antennas, false_alarm_rate / (2 * d_most_bins + 1))),
      d_forward(d_size),
      d_inverse(d_size),
      d_spectra(2 * d_size, d_antennas),
      d_energies(d_starts),
      d_powers(d_starts + d_taps - 1),
      d_more(d_powers.size())
{
    Eigen::Map<Eigen::VectorXcf> in(d_forward.get_inbuf(), d_size);
    in.setZero();
    in.head(d_length).real() = format.sync_sequence().segment(link.users() - 1, d_length);
    d_forward.execute();
    d_reference = Eigen::Map<Eigen::VectorXcf>(d_forward.get_outbuf(), d_size).conjugate() / d_size;
}

sync_search::peak sync_search::best(const sample* chips)
{
    const Eigen::Map<const Eigen::MatrixXcf> by_antenna(chips, d_antennas, d_size);
    std::vector<double> running(d_size + 1);
    double sum = 0;
    for (int n = 0; n < d_size; running[++n] = sum)
        for (int antenna = 0; antenna < d_antennas; antenna++)
            sum += std::norm(by_antenna(antenna, n));
    const double total = running.back() / d_antennas;
    if (!(total > 1e-30))
        return {};
    // What a correlation's power is in white noise of the local level, the whole being at 1.
    for (int start = 0; start < d_starts; start++)
        d_energies[start] =
            (running[start + d_length + d_taps - 1] - running[start]) / running.back() + 1e-9;
    for (int antenna = 0; antenna < d_antennas; antenna++) {
        Eigen::Map<Eigen::RowVectorXcf>(d_forward.get_inbuf(), d_size) =
            by_antenna.row(antenna) / float(std::sqrt(total));
        d_forward.execute();
        d_spectra.col(antenna) =
            Eigen::Map<Eigen::VectorXcf>(d_forward.get_outbuf(), d_size).replicate(2, 1);
    }
    const Eigen::ArrayXf weights = d_energies.inverse();
    const float mean_energy = d_energies.mean() * d_antennas;

    const double threshold =
        d_threshold * colouring(Eigen::Map<const Eigen::VectorXcf>(chips, d_size * d_antennas),
                                d_antennas, d_taps);

    peak found;
    for (int bin = -d_most_bins; bin <= d_most_bins; bin++) {
        for (int antenna = 0; antenna < d_antennas; antenna++) {
            volk_32fc_x2_multiply_32fc(d_inverse.get_inbuf(),
                                       &d_spectra((bin * d_bin_step + d_size) % d_size, antenna),
                                       d_reference.data(), d_size);
            d_inverse.execute();
            volk_32fc_magnitude_squared_32f((antenna ? d_more : d_powers).data(),
                                            d_inverse.get_outbuf(), d_powers.size());
            if (antenna)
                d_powers += d_more;
        }
        d_sums = d_powers.head(d_starts) + d_powers.segment(1, d_starts);
        for (int tap = 2; tap < d_taps; tap++)
            d_sums += d_powers.segment(tap, d_starts);
        d_sums *= weights;
        // A carrier raises every start of a bin alike, which is no peak.
        const double score =
            d_sums.maxCoeff() / std::max(d_powers.mean() / mean_energy, 1.f) / threshold;
        if (score > found.score) {
            d_sums.maxCoeff(&found.chip);
            found.frequency = 2 * M_PI * bin * d_bin_step / d_size;
            found.score = score;
        }
    }
    return found;
}

} // namespace gr::mud::kernel
