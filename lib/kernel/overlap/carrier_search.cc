// SPDX-License-Identifier: GPL-3.0-or-later
// Finds a burst's carrier from its known symbols and the powers of its unknown ones.
#include "kernel/overlap/carrier_search.h"

namespace gr::mud::kernel::overlap {
namespace {

//! Curvatures are tried this far apart: the radians by which they bend the burst's ends.
constexpr double bend_step = 0.8;
constexpr int most_bend_steps = 6;
//! A change must raise the log-likelihood by this much; the tracker makes smaller ones better.
constexpr float worthwhile = 2;

} // namespace

//! Of the runs' sums, once a phase of curvature * (the distance from the middle run)² is taken off.
Eigen::ArrayXcf carrier_search::spectrum(const Eigen::ArrayXcf& sums, double curvature)
{
    Eigen::Map<Eigen::ArrayXcf> in(d_transform.get_inbuf(), bins);
    in.setZero();
    in.head(runs) = sums;
    for (int n = 0; n < runs && curvature != 0; n++)
        in[n] *= std::polar<float>(1, -curvature * (n - runs / 2) * (n - runs / 2));
    d_transform.execute();
    return Eigen::ArrayXcf::Map(d_transform.get_outbuf(), bins);
}

std::optional<carrier_change> carrier_search::best(const Eigen::ArrayXcf& outputs,
                                                   const Eigen::ArrayXf& precisions,
                                                   int known,
                                                   double most_curvature)
{
    // At phase θ, the log-likelihood is Re(linear e^-jθ) + Re(power e^-jθ·order). The second term
    // is log cosh of the unknown symbols, exact for weak ones and with the right curvature for
    // strong.
    const int count = outputs.size();
    const double run_length = double(count) / runs;
    Eigen::ArrayXcf linear = Eigen::ArrayXcf::Zero(runs), power = linear;
    const Eigen::ArrayXcf raised =
        d_order == 2
            ? Eigen::ArrayXcf(outputs.square() * (precisions.square() / (4 + 4 * precisions)))
            : -outputs.square().square() *
                  (precisions.square().square() / (192 + 16 * precisions.cube()));
    for (int run = 0; run < runs; run++) {
        const int first = run * std::int64_t{count} / runs,
                  end = (run + 1) * std::int64_t{count} / runs,
                  split = std::clamp(known, first, end);
        linear[run] = (outputs * precisions).segment(first, split - first).sum();
        power[run] = raised.segment(split, end - split).sum();
    }

    const double step = bend_step / (runs * runs / 4);
    const int steps =
        std::min<double>(most_curvature * run_length * run_length / step, most_bend_steps);
    std::optional<carrier_change> found;
    float highest = linear.sum().real() + power.sum().real() + worthwhile;
    for (int bend = -steps; bend <= steps; bend++) {
        const auto linears = spectrum(linear, bend * step),
                   powers = spectrum(power, d_order * bend * step);
        const Eigen::ArrayXf linear_sizes = linears.abs2().sqrt(),
                             power_sizes = powers.abs2().sqrt();
        for (int bin = -bins / 2 / d_order; bin < bins / 2 / d_order; bin++) {
            const int once = (bin + bins) % bins, multiple = (d_order * bin + bins) % bins;
            if (!(linear_sizes[once] + power_sizes[multiple] > highest))
                continue;
            // The best phase is near that of one term or the other.
            const sample root = std::sqrt(d_order == 2 ? powers[multiple]
                                                       : std::sqrt(powers[multiple])),
                         j(0, 1);
            const sample phasors[] = {linears[once], root, -root, j * root, -j * root};
            for (int n = 0; n <= d_order; n++) {
                sample phasor = phasors[n];
                phasor = conj(phasor) / (std::sqrt(norm(phasor)) + 1e-30f);
                const float likelihood =
                    (linears[once] * phasor +
                     powers[multiple] *
                         (d_order == 2 ? phasor * phasor : phasor * phasor * phasor * phasor))
                        .real();
                if (!(likelihood > highest))
                    continue;
                highest = likelihood;
                // From runs to symbols: run n is centred on symbol (n + 0.5) * run_length - 0.5.
                const double curvature = bend * step,
                             slope = 2 * M_PI * bin / bins - curvature * runs,
                             origin = 0.5 / run_length - 0.5;
                const carrier_change by_run{curvature * runs * runs / 4 - std::arg(phasor), slope,
                                            curvature};
                found = {by_run.at(origin), (slope + 2 * curvature * origin) / run_length,
                         curvature / run_length / run_length};
            }
        }
    }
    return found;
}

} // namespace gr::mud::kernel::overlap
