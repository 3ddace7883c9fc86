// SPDX-License-Identifier: GPL-3.0-or-later
// Measures the noise on a burst's despread symbols, and how far they stand out of it.
#include "kernel/overlap/symbol_noise.h"
#include "kernel/overlap/symbol_arrays.h"

namespace gr::mud::kernel::overlap {
namespace {

//! The noise is averaged over this many cells on either side.
constexpr int side_cells = 6;
//! Cells that differ by more than this factor are not averaged: a strong burst begins between them.
constexpr float noise_step = 4;
//! A gap, or another burst on the same carrier, may show in the real part alone. This share of its
//! distance from ±1 counts as the noise, if that is more; in plain noise it seldom is.
constexpr float real_share = 0.5f;
//! No symbol is trusted to better than 60 dB.
constexpr float least_variance = 1e-6f;

//! \param variances a measure of each cell's noise, and `misses` its symbols' mean square distance
//! from their points
Eigen::ArrayXf averaged_precisions(const noise_cells& cells,
                                   const Eigen::ArrayXf& variances,
                                   const Eigen::ArrayXf& misses)
{
    // No noise is near enough to the zeros on either side to be averaged with them.
    Eigen::ArrayXf noise = Eigen::ArrayXf::Zero(cells.count + 2 * side_cells),
                   sums = Eigen::ArrayXf::Zero(cells.count), counts = sums,
                   precisions(cells.symbols);
    noise.segment(side_cells, cells.count) = variances.max(real_share * misses).max(least_variance);
    const float* const own = &noise[side_cells];
    for (int apart = -side_cells; apart <= side_cells; apart++) {
        float* __restrict sum = sums.data(), * __restrict count = counts.data();
        for (int cell = 0, end = cells.count; cell < end; cell++) {
            const float other = own[cell + apart], is_alike = (other < noise_step * own[cell]) &
                                                              (own[cell] < noise_step * other);
            sum[cell] += is_alike * other;
            count[cell] += is_alike;
        }
    }
    for (int cell = 0; cell < cells.count; cell++)
        precisions.segment(cells.first(cell), cells.size(cell)) = counts[cell] / sums[cell];
    return precisions;
}

} // namespace

Eigen::ArrayXf noise_cells::means(const Eigen::ArrayXf& values) const
{
    Eigen::ArrayXf all(count);
    for (int cell = 0; cell + 1 < count; cell++)
        all[cell] = values.segment<usual_size>(first(cell)).mean();
    all[count - 1] = values.tail(size(count - 1)).mean();
    return all;
}

Eigen::ArrayXf quadrature_powers(const Eigen::ArrayXcf& outputs) { return outputs.imag().square(); }

Eigen::ArrayXf bpsk_precisions(const Eigen::ArrayXcf& outputs)
{
    const noise_cells cells(outputs.size());
    return averaged_precisions(cells, cells.means(quadrature_powers(outputs)),
                               cells.means((outputs.real().abs() - 1).square()));
}

Eigen::ArrayXf noise_precisions(const Eigen::ArrayXf& variances, int symbols)
{
    return averaged_precisions(noise_cells(symbols), variances, variances);
}

Eigen::ArrayXf precisions_under(const Eigen::ArrayXcf& gains,
                                const Eigen::ArrayXcf& outputs,
                                int known,
                                bool is_qpsk,
                                const Eigen::ArrayXf& variances)
{
    const noise_cells cells(outputs.size());
    const Eigen::ArrayXcf aligned = times_conjugate(outputs, gains);
    Eigen::ArrayXf nearest = aligned.real().abs();
    if (is_qpsk)
        nearest = (nearest + aligned.imag().abs()) * float(M_SQRT1_2);
    nearest.head(known) = aligned.real().head(known);
    const Eigen::ArrayXf powers =
        powers_of(outputs) + times_powers(Eigen::ArrayXf::Ones(cells.symbols), gains);
    return averaged_precisions(cells, variances, cells.means(powers / 2 - nearest));
}

//! Each of its two terms is half the square of a statistic that is a unit Gaussian in noise: the
//! sum of the known symbols, and that of the data raised to the power that takes off their
//! modulation.
double evidence_in(const Eigen::ArrayXcf& outputs,
                   const Eigen::ArrayXf& precisions,
                   int known,
                   bool is_qpsk)
{
    const auto term = [](double sum, double variance) {
        return sum > 0 ? sum * sum / variance / 2 : 0;
    };
    const double preamble =
        term((precisions * outputs.real()).head(known).sum(), precisions.head(known).sum());
    const auto data = outputs.tail(outputs.size() - known);
    const auto trust = precisions.tail(data.size());
    if (!is_qpsk) {
        const Eigen::ArrayXf shares = trust / (1 + trust),
                             squares = data.real().square() - data.imag().square();
        return preamble + term((shares * trust * squares).sum(), 4 * shares.square().sum());
    }
    // In noise of variance v on each rail, the fourth power's real part has the variance 192 v⁴.
    const auto weights = trust.square().square() / (12 + trust.cube());
    return preamble + term(-(weights * data.square().square().real()).sum(),
                           192 * (weights / trust.square()).square().sum());
}

} // namespace gr::mud::kernel::overlap
