// SPDX-License-Identifier: GPL-3.0-or-later
// The dense linear algebra of filter design and estimation.
#pragma once

#include <gnuradio/mud/kernel/types.h>

namespace gr::mud::kernel {

//! scale * Aᵀ
matrix transposed(const Eigen::Ref<const matrix>& a, double scale = 1);

//! (A B)ᵀ
matrix_rows transposed_product(const Eigen::Ref<const matrix>& a,
                               const Eigen::Ref<const matrix>& b);

//! A Bᵀ
matrix outer_products(const Eigen::Ref<const matrix>& a, const Eigen::Ref<const matrix>& b);

//! Aᵀ B
matrix inner_products(const Eigen::Ref<const matrix>& a, const Eigen::Ref<const matrix>& b);

//! A B
matrix product(const Eigen::Ref<const matrix>& a, const Eigen::Ref<const matrix>& b);

//! Leaves L, of L Lᵀ, in the lower triangle. This and the next two throw unless the matrix is
//! positive definite.
void cholesky(matrix& symmetric);

matrix inverse(const matrix& symmetric);

//! A⁻¹ B
matrix solve(const matrix& symmetric, const matrix& b);

//! aᴴ b, and aᴴ a, for rows of samples.
std::complex<double> correlation(const Eigen::Ref<const Eigen::VectorXcf>& a,
                                 const Eigen::Ref<const Eigen::VectorXcf>& b);
inline double energy_of(const Eigen::Ref<const Eigen::VectorXcf>& a)
{
    return correlation(a, a).real();
}

//! Each stacked column [re, im, re, im, ...] times j.
matrix times_j(const Eigen::Ref<const matrix>& stacked);

//! The stacked columns, then each again times j.
matrix with_quadrature(const Eigen::Ref<const matrix>& stacked);

//! Multiplies group n of `width` values by exp(j * angle * n).
void shift_frequency(std::complex<double>* values,
                     Eigen::Index groups,
                     Eigen::Index width,
                     double angle);

} // namespace gr::mud::kernel
