// SPDX-License-Identifier: GPL-3.0-or-later
// Estimates a user's carrier, and when it is present, from despread BPSK symbols.
#include "kernel/continuous/carrier.h"
#include "kernel/math/algebra.h"

namespace gr::mud::kernel::despreading {
namespace {

using Eigen::Index;

//! For each place, the sum of the other values within `reach` of it.
template <typename Array>
Array neighbour_sums(const Array& values, Index reach)
{
    const Index size = values.size();
    Array before = Array::Zero(size + 1), sums(size);
    for (Index n = 0; n < size; n++)
        before[n + 1] = before[n] + values[n];
    for (Index n = 0; n < size; n++)
        sums[n] = (before[std::min(n + reach + 1, size)] - before[n + 1]) +
                  (before[n] - before[std::max<Index>(n - reach, 0)]);
    return sums;
}

carrier smoothed(const Eigen::ArrayXcd& values, const Eigen::ArrayXd& weights, Index reach)
{
    const Eigen::ArrayXcd squares = weights * values.square();
    const Eigen::ArrayXcd doubled = neighbour_sums(squares, reach) + squares;
    Eigen::ArrayXd decisions(values.size());
    std::complex<double> direction = 1;
    for (Index n = 0; n < values.size(); n++) {
        if (const auto root = std::sqrt(doubled[n]); root != 0.)
            direction = (root * std::conj(direction)).real() < 0 ? -root : root;
        decisions[n] = (values[n] * std::conj(direction)).real() < 0 ? -1 : 1;
    }
    const Eigen::ArrayXcd gains =
        neighbour_sums<Eigen::ArrayXcd>(weights * decisions * values, reach) /
        (neighbour_sums(weights, reach) + 1e-12 * weights.sum());
    return {gains, decisions, (weights * gains.abs2()).sum() / weights.sum(),
            (weights * (values - decisions * gains).abs2()).sum() / weights.sum()};
}

//! ln I₀(x), within 0.15.
double log_bessel(double x) { return std::hypot(x, 2) - 2 - std::log1p(x * x / 40) / 4; }

} // namespace

double estimate_offset(const Eigen::ArrayXcd& values, const Eigen::ArrayXd& weights, double most)
{
    const Eigen::ArrayXcd squares = weights * values.square();
    double best = 0, step = M_PI / 4 / values.size();
    // A grid over the periodogram of the squares, then finer grids around its best point.
    for (int level = 0; level < 6; level++, most = step, step /= 4) {
        const double middle = best;
        double highest = 0;
        for (int n = -std::lround(most / step); n * step < most + step / 2; n++) {
            Eigen::ArrayXcd derotated = squares;
            shift_frequency(derotated.data(), derotated.size(), 1, -2 * (middle + n * step));
            if (const double height = std::norm(derotated.sum()); height > highest) {
                highest = height;
                best = middle + n * step;
            }
        }
    }
    return best;
}

carrier
estimate_carrier(const Eigen::ArrayXcd& values, const Eigen::ArrayXd& weights, double offset)
{
    Eigen::ArrayXcd steady = values;
    shift_frequency(steady.data(), steady.size(), 1, -offset);
    auto best = smoothed(steady, weights, values.size());
    // A short average can slip by half a cycle, so it must be clearly better.
    for (const Index reach : {16, 6, 2})
        if (auto shorter = smoothed(steady, weights, reach); shorter.error < 0.85 * best.error)
            best = std::move(shorter);
    shift_frequency(best.gains.data(), best.gains.size(), 1, offset);
    return best;
}

std::pair<Index, Index> present_run(const Eigen::ArrayXcd& values,
                                    const Eigen::ArrayXd& weights,
                                    double amplitude,
                                    Index latest_first)
{
    // Log-likelihood ratios. Within a run, a loss takes four symbols, however strong the user is.
    constexpr double most_a_symbol = 4, loss = 15, absence = 8;
    const Index size = values.size();
    Eigen::ArrayXd ratios(size);
    for (Index n = 0; n < size; n++)
        ratios[n] = weights[n] > 0 ? log_bessel(2 * amplitude * std::abs(values[n]) * weights[n]) -
                                         amplitude * amplitude * weights[n]
                                   : -2 * absence;
    const Eigen::ArrayXd limited = ratios.min(most_a_symbol).max(-most_a_symbol);

    Index first = 0;
    double sum = 0;
    for (Index n = 0; n < size && sum <= loss; n++)
        if ((sum += limited[n]) < 0) {
            sum = 0;
            first = n + 1;
        }
    if (ratios.head(first).sum() > -absence)
        first = 0;
    first = std::min(first, latest_first);

    Index end = first;
    double fall = 0;
    for (Index n = first; n < size && fall <= loss; n++)
        if ((fall -= limited[n]) <= 0) {
            fall = 0;
            end = n + 1;
        }
    return {first, fall <= loss && ratios.tail(size - end).sum() > -absence ? size : end};
}

} // namespace gr::mud::kernel::despreading
