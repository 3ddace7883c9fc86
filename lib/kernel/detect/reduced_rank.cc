// SPDX-License-Identifier: GPL-3.0-or-later
// Reduced-rank Wiener filters.
#include "kernel/detect/reduced_rank.h"
#include "kernel/math/algebra.h"

namespace gr::mud::kernel {
namespace {

//! Column n holds `taps`, spaced `inner` apart, from n * outer on; then each again times j.
matrix shifted_copies(const Eigen::VectorXcd& taps,
                      Eigen::Index inner,
                      Eigen::Index count,
                      Eigen::Index outer,
                      Eigen::Index window)
{
    matrix copies = matrix::Zero(2 * window, count);
    for (Eigen::Index n = 0; n < count; n++)
        for (Eigen::Index tap = 0, at = n * outer; tap < taps.size() && at < window;
             tap++, at += inner)
            copies.col(n).segment<2>(2 * at) << taps[tap].real(), taps[tap].imag();
    return with_quadrature(copies);
}

//! The complex weights of the best filter among the combinations of shifted_copies().
Eigen::VectorXcd best_combination(const matrix& copies,
                                  const matrix& covariance,
                                  const matrix& cross,
                                  Eigen::Ref<real_vector> filter)
{
    matrix reduced = inner_products(copies, product(covariance, copies));
    // The loading keeps the matrix regular when the copies are dependent, or all zero.
    constexpr double relative_loading = 1e-9, least_loading = 1e-200;
    reduced.diagonal().array() += relative_loading * reduced.trace() + least_loading;
    const matrix weights = solve(reduced, inner_products(copies, cross));
    filter = product(copies, weights);
    const auto parts = weights.reshaped(Eigen::AutoSize, 2);
    return (parts.col(0) + std::complex<double>(0, 1) * parts.col(1)).normalized();
}

} // namespace

matrix multistage_wiener(const matrix& covariance, const matrix& cross, int rank)
{
    matrix weights = matrix::Zero(cross.rows(), cross.cols()), residual = cross, directions = cross;
    for (int stage = 0; stage < rank; stage++) {
        const matrix images = product(covariance, directions);
        for (Eigen::Index user = 0; user < cross.cols(); user++) {
            const double before = residual.col(user).squaredNorm(),
                         curvature = directions.col(user).dot(images.col(user));
            if (!(before > 0 && curvature > 0))
                continue;
            weights.col(user) += before / curvature * directions.col(user);
            residual.col(user) -= before / curvature * images.col(user);
            directions.col(user) = residual.col(user) +
                                   residual.col(user).squaredNorm() / before * directions.col(user);
        }
    }
    return weights;
}

matrix interpolated_fir(const matrix& covariance, const matrix& cross, int rank)
{
    const Eigen::Index window = cross.rows() / 2, step = (window + rank - 1) / rank,
                       outputs = (window + step - 1) / step;
    matrix weights(cross.rows(), cross.cols());
    for (Eigen::Index user = 0; user < cross.cols(); user++) {
        Eigen::VectorXcd interpolator = Eigen::VectorXcd::Unit(step + 1, 0);
        constexpr int rounds = 3; // of fitting the filter and the interpolator alternately
        for (int round = 0; round < rounds; round++) {
            const auto reduced =
                best_combination(shifted_copies(interpolator, 1, outputs, step, window), covariance,
                                 cross.col(user), weights.col(user));
            interpolator = best_combination(shifted_copies(reduced, step, step + 1, 1, window),
                                            covariance, cross.col(user), weights.col(user));
        }
    }
    return weights;
}

} // namespace gr::mud::kernel
