// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mud/kernel/types.h>

//! The dense algebra of filter design, in double precision.
namespace gr::mud::kernel {

//! Aᵀ B
matrix inner_products(const Eigen::Ref<const matrix>& a, const Eigen::Ref<const matrix>& b);

//! The lower triangular L of L Lᵀ. Throws unless the matrix is positive definite.
matrix cholesky(const matrix& symmetric);

//! The inverse of a positive definite matrix.
matrix inverse(const matrix& symmetric);

//! (L Lᵀ)⁻¹ B, for the L that cholesky() gave.
matrix solve(const matrix& factor, matrix b);

//! Each stacked column [re, im, re, im, ...] times j.
matrix quarter_turned(const Eigen::Ref<const matrix>& stacked);

//! The stacked columns, then each again times j.
matrix with_quadrature(const Eigen::Ref<const matrix>& stacked);

//! Multiplies group n of `width` values by exp(j * angle * n).
void turn(std::complex<double>* values, Eigen::Index groups, Eigen::Index width, double angle);

} // namespace gr::mud::kernel
