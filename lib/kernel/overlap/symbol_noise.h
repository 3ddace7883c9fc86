// SPDX-License-Identifier: GPL-3.0-or-later
// Measures the noise on a burst's despread symbols, and how far they stand out of it.
#pragma once

#include <Eigen/Core>

namespace gr::mud::kernel::overlap {

//! The noise is measured on cells of symbols. The last one takes those that are left over.
struct noise_cells {
    static constexpr int usual_size = 16;

    explicit noise_cells(int symbols) : symbols(symbols), count(std::max(symbols / usual_size, 1))
    {
    }
    int first(int cell) const { return cell * usual_size; }
    int size(int cell) const { return cell + 1 < count ? usual_size : symbols - first(cell); }
    //! Of values for the symbols, in each cell.
    Eigen::ArrayXf means(const Eigen::ArrayXf& values) const;

    const int symbols, count;
};

//! The squares of the imaginary parts.
Eigen::ArrayXf quadrature_powers(const Eigen::ArrayXcf& outputs);

//! The inverse variance of each output's real part, and of its imaginary part. The quadrature part
//! of a BPSK symbol holds noise and no signal, so it shows that variance without any decision.
//! \param outputs the RAKE's, at unit amplitude
Eigen::ArrayXf bpsk_precisions(const Eigen::ArrayXcf& outputs);

//! QPSK has no such part, and a gain that is still being found spoils it. So those start from a
//! first measure of each cell's `variances`, however rough.
Eigen::ArrayXf noise_precisions(const Eigen::ArrayXf& variances, int symbols);

//! The same, but with no more trust than the outputs' distances from the nearest points allow.
//! \param gains of the symbols, if they fade; the first `known` symbols are +1
Eigen::ArrayXf precisions_under(const Eigen::ArrayXcf& gains,
                                const Eigen::ArrayXcf& outputs,
                                int known,
                                bool is_qpsk,
                                const Eigen::ArrayXf& variances);

//! The log-likelihood ratio of a burst against noise. The first `known` symbols are +1.
double evidence_in(const Eigen::ArrayXcf& outputs,
                   const Eigen::ArrayXf& precisions,
                   int known,
                   bool is_qpsk);

} // namespace gr::mud::kernel::overlap
