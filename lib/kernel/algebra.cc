// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/algebra.h"
#include "kernel/require.h"

#include <Eigen/Cholesky>

namespace gr::mud::kernel {

matrix inner_products(const Eigen::Ref<const matrix>& a, const Eigen::Ref<const matrix>& b)
{
    return a.transpose() * b;
}

matrix cholesky(const matrix& symmetric)
{
    const Eigen::LLT<matrix> factors(symmetric);
    require(factors.info() == Eigen::Success && factors.matrixLLT().diagonal().allFinite(),
            "a covariance matrix is not positive definite");
    return factors.matrixL();
}

matrix solve(const matrix& factor, matrix b)
{
    factor.triangularView<Eigen::Lower>().solveInPlace(b);
    factor.transpose().triangularView<Eigen::Upper>().solveInPlace(b);
    return b;
}

matrix inverse(const matrix& symmetric)
{
    matrix root = matrix::Identity(symmetric.rows(), symmetric.cols());
    cholesky(symmetric).triangularView<Eigen::Lower>().solveInPlace(root);
    return inner_products(root, root);
}

matrix quarter_turned(const Eigen::Ref<const matrix>& stacked)
{
    matrix turned(stacked.rows(), stacked.cols());
    for (Eigen::Index row = 0; row < stacked.rows(); row += 2) {
        turned.row(row) = -stacked.row(row + 1);
        turned.row(row + 1) = stacked.row(row);
    }
    return turned;
}

matrix with_quadrature(const Eigen::Ref<const matrix>& stacked)
{
    matrix both(stacked.rows(), 2 * stacked.cols());
    both << stacked, quarter_turned(stacked);
    return both;
}

void turn(std::complex<double>* values, Eigen::Index groups, Eigen::Index width, double angle)
{
    const auto step = std::polar(1., angle);
    for (std::complex<double> phasor = 1; groups > 0; groups--, phasor *= step)
        for (Eigen::Index n = 0; n < width; n++)
            *values++ *= phasor;
}

} // namespace gr::mud::kernel
