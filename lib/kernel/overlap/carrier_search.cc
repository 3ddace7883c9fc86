// SPDX-License-Identifier: GPL-3.0-or-later
// Finds a burst's carrier from its known symbols and the powers of its unknown ones.
#include "kernel/overlap/carrier_search.h"
#include "kernel/overlap/symbol_arrays.h"

namespace gr::mud::kernel::overlap {
namespace {

//! Curvatures are tried this far apart: the radians by which they bend the burst's ends.
constexpr double bend_step = 0.8;
constexpr int most_bend_steps = 6;
//! Modulation indices are tried this far apart, in the RMS radians by which they move the phase,
//! and out to so many standard deviations.
constexpr double index_step = 0.4, index_deviations = 2.5;
constexpr int most_index_steps = 6;
//! A change must raise the log-likelihood by this much; the tracker makes smaller ones better.
constexpr float worthwhile = 2;

} // namespace

void carrier_search::transform(const run_values& sums,
                               const run_phases& taken_off,
                               Eigen::ArrayXcf& spectrum)
{
    Eigen::Map<Eigen::ArrayXcf> in(d_transform.get_inbuf(), bins);
    in.setZero();
    simd::phasors(taken_off.data(), runs, in.data());
    in.head<runs>() = sums * in.head<runs>().conjugate();
    d_transform.execute();
    spectrum = Eigen::ArrayXcf::Map(d_transform.get_outbuf(), bins);
}

//! The best frequency and phase once those phases are taken off, if its likelihood is `to_beat`.
carrier_search::peak carrier_search::best_line(const run_phases& taken_off, float to_beat)
{
    transform(d_linear, taken_off, d_linears);
    transform(d_power, d_order * taken_off, d_powers);
    // The strongest bins come first, so that few others need a closer look.
    const int reach = bins / 2 / d_order;
    Eigen::ArrayXf bounds(2 * reach), others(2 * reach);
    for (int bin = -reach; bin < reach; bin++) {
        bounds[reach + bin] = norm(d_linears[bin & (bins - 1)]);
        others[reach + bin] = norm(d_powers[d_order * bin & (bins - 1)]);
    }
    bounds = bounds.sqrt() + others.sqrt();
    peak best{to_beat};
    for (float bound; (bound = bounds.maxCoeff()) > best.likelihood;) {
        float* const top = std::find(bounds.data(), bounds.data() + bounds.size() - 1, bound);
        const int bin = top - bounds.data() - reach;
        *top = -INFINITY;
        // The best phase is near that of one term or the other.
        const sample linear = d_linears[bin & (bins - 1)],
                     power = d_powers[d_order * bin & (bins - 1)],
                     root = std::sqrt(d_order == 2 ? power : std::sqrt(power)), j(0, 1),
                     phasors[] = {linear, root, -root, j * root, -j * root};
        for (int n = 0; n <= d_order; n++) {
            const sample back = conj(phasors[n]) / (std::sqrt(norm(phasors[n])) + 1e-30f),
                         twice = back * back;
            if (const float likelihood =
                    (linear * back + power * (d_order == 2 ? twice : twice * twice)).real();
                likelihood > best.likelihood)
                best = {likelihood, -std::arg(back), 2 * M_PI * bin / bins};
        }
    }
    return best;
}

std::optional<carrier_change> carrier_search::best(const Eigen::ArrayXcf& outputs,
                                                   const Eigen::ArrayXf& precisions,
                                                   int known,
                                                   double most_curvature,
                                                   const index_doubt& index)
{
    // At phase θ, the log-likelihood is Re(linear e^-jθ) + Re(power e^-jθ·order). The second term
    // is log cosh of the unknown symbols, exact for weak ones and with the right curvature for
    // strong.
    const int count = outputs.size();
    const double run_length = double(count) / runs;
    run_phases bit_sums = run_phases::Zero();
    const auto squared = [](const Eigen::ArrayXcf& values, const Eigen::ArrayXf& weights) {
        return times(values, values, weights);
    };
    const Eigen::ArrayXcf raised =
        d_order == 2 ? squared(outputs, precisions.square() / (4 + 4 * precisions))
                     : squared(times(outputs, outputs),
                               -precisions.square().square() / (192 + 16 * precisions.cube()));
    for (int run = 0; run < runs; run++) {
        const int first = run * std::int64_t{count} / runs,
                  end = (run + 1) * std::int64_t{count} / runs,
                  split = std::clamp(known, first, end);
        d_linear[run] = (outputs * precisions).segment(first, split - first).sum();
        d_power[run] = raised.segment(split, end - split).sum();
        if (index.bit_sums.size() > 0)
            bit_sums[run] = index.bit_sums[(first + end) / 2];
    }

    std::optional<carrier_change> found;
    float highest = d_linear.sum().real() + d_power.sum().real() + worthwhile;
    if (!std::isfinite(highest))
        return {};
    const run_phases middle = run_phases::LinSpaced(-runs / 2, runs / 2 - 1);
    const auto consider = [&](double curvature, double index_change) {
        const float prior = index_change == 0 ? 0 : index.prior(index_change);
        const auto line = best_line(
            float(curvature) * middle.square() + float(index_change) * bit_sums, highest - prior);
        if (!(line.likelihood > highest - prior))
            return;
        highest = line.likelihood + prior;
        // From runs to symbols: run n is centred on symbol (n + 0.5) * run_length - 0.5.
        const double slope = line.slope - curvature * runs, origin = 0.5 / run_length - 0.5;
        const carrier_change by_run{curvature * runs * runs / 4 + line.phase, slope, curvature};
        found = {by_run.at(origin), (slope + 2 * curvature * origin) / run_length,
                 curvature / run_length / run_length, index_change};
    };
    consider(0, 0);
    const double bend = bend_step / (runs * runs / 4);
    for (int n = 1;
         n <= std::min<double>(most_curvature * run_length * run_length / bend, most_bend_steps);
         n++)
        for (const int sign : {-1, 1})
            consider(sign * n * bend, 0);
    // What a line cannot take up of S decides how close the indices must be.
    const float centred = (bit_sums - bit_sums.mean()).square().mean(),
                along = (bit_sums * (middle + 0.5f)).mean(),
                step = index_step /
                       std::sqrt(std::max(centred - 12 * along * along / (runs * runs), 1.f));
    for (int n = 1; n <= most_index_steps && (n - 0.5) * step < index_deviations * index.deviation;
         n++)
        for (const int sign : {-1, 1})
            consider(0, sign * n * step);
    return found;
}

} // namespace gr::mud::kernel::overlap
