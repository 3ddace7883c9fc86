// SPDX-License-Identifier: GPL-3.0-or-later
// Dense matrix products and Cholesky solvers, built on the SIMD loops.
#include "kernel/math/algebra.h"
#include "kernel/math/require.h"
#include "kernel/simd/complex_rows.h"
#include "kernel/simd/simd.h"

namespace gr::mud::kernel {

namespace {

// The inner loops take rows, and Eigen keeps columns, so they see each matrix transposed.

//! A B into `out`, for B with any strides.
void multiply(const Eigen::Ref<const matrix>& a,
              simd::operand<double> b,
              Eigen::Index columns,
              double* out)
{
    simd::multiply_doubles(
        {b, {a.data(), a.outerStride()}, out, a.rows(), columns, a.cols(), a.rows()});
}

//! Turns [A; Bᵀ] into [L; (L⁻¹B)ᵀ].
void eliminate(matrix& stacked)
{
    require(simd::eliminate(stacked.data(), stacked.cols(), stacked.rows()),
            "a covariance matrix is not positive definite");
}

} // namespace

matrix transposed(const Eigen::Ref<const matrix>& a, double scale)
{
    matrix out(a.cols(), a.rows());
    simd::transpose_doubles({a.data(), a.outerStride()}, a.cols(), a.rows(), scale, out.data());
    return out;
}

matrix product(const Eigen::Ref<const matrix>& a, const Eigen::Ref<const matrix>& b)
{
    matrix out(a.rows(), b.cols());
    multiply(a, {b.data(), b.outerStride()}, b.cols(), out.data());
    return out;
}

matrix_rows transposed_product(const Eigen::Ref<const matrix>& a, const Eigen::Ref<const matrix>& b)
{
    matrix_rows out(b.cols(), a.rows());
    multiply(a, {b.data(), b.outerStride()}, b.cols(), out.data());
    return out;
}

matrix outer_products(const Eigen::Ref<const matrix>& a, const Eigen::Ref<const matrix>& b)
{
    matrix out(a.rows(), b.rows());
    multiply(a, {b.data(), 1, b.outerStride()}, b.rows(), out.data());
    return out;
}

matrix inner_products(const Eigen::Ref<const matrix>& a, const Eigen::Ref<const matrix>& b)
{
    return product(transposed(a), b);
}

void cholesky(matrix& symmetric) { eliminate(symmetric); }

matrix solve(const matrix& symmetric, const matrix& b)
{
    const auto size = symmetric.rows();
    matrix stacked(2 * size + b.cols(), size);
    stacked << symmetric, matrix::Identity(size, size), b.transpose();
    eliminate(stacked);
    return outer_products(stacked.middleRows(size, size), stacked.bottomRows(b.cols()));
}

matrix inverse(const matrix& symmetric)
{
    // As a product of a root with itself, it stays positive definite however it rounds.
    const auto size = symmetric.rows();
    matrix stacked = matrix::Zero(2 * size, size);
    stacked.topRows(size) = symmetric;
    stacked.diagonal(-size).setOnes();
    eliminate(stacked);
    return outer_products(stacked.bottomRows(size), stacked.bottomRows(size));
}

std::complex<double> correlation(const Eigen::Ref<const Eigen::VectorXcf>& a,
                                 const Eigen::Ref<const Eigen::VectorXcf>& b)
{
    return simd::conjugate_dot(a.data(), b.data(), a.size());
}

matrix times_j(const Eigen::Ref<const matrix>& stacked)
{
    matrix rotated(stacked.rows(), stacked.cols());
    for (Eigen::Index column = 0; column < stacked.cols(); column++) {
        const double* in = stacked.col(column).data();
        double* out = rotated.col(column).data();
        for (Eigen::Index row = 0; row < stacked.rows(); row += 2) {
            out[row] = -in[row + 1];
            out[row + 1] = in[row];
        }
    }
    return rotated;
}

matrix with_quadrature(const Eigen::Ref<const matrix>& stacked)
{
    matrix both(stacked.rows(), 2 * stacked.cols());
    both << stacked, times_j(stacked);
    return both;
}

void shift_frequency(std::complex<double>* values,
                     Eigen::Index groups,
                     Eigen::Index width,
                     double angle)
{
    // The standard product also checks for NaN, which takes most of its time.
    const auto times = [](std::complex<double> a, std::complex<double> b) {
        return std::complex(a.real() * b.real() - a.imag() * b.imag(),
                            a.real() * b.imag() + a.imag() * b.real());
    };
    const auto step = std::polar(1., angle);
    // Two phasors alternate, because a single one would wait for its own last product.
    const auto leap = times(step, step);
    for (std::complex<double> phasor = 1, next = step; groups > 0;
         groups--, phasor = std::exchange(next, times(phasor, leap)))
        for (Eigen::Index n = 0; n < width; n++, values++)
            *values = times(*values, phasor);
}

} // namespace gr::mud::kernel
