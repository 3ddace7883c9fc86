// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/algebra.h"
#include "kernel/require.h"

#include <gnuradio/mud/kernel/sample_averages.h>

namespace gr::mud::kernel {

sample_average_filter::sample_average_filter(
    int users, int stride, int window, const detector_recipe& decisions, int update_interval)
    : d_users(users),
      d_stride(stride),
      d_window(window),
      d_kind(decisions.filter),
      d_interval(update_interval),
      d_stages(users, decisions)
{
    require_range("update_interval", update_interval, 1, 8192);
    require(window <= 1100,
            "sample averages take windows of at most 1100 chips, but this link's is ", window);
    d_pending.resize(2 * window + users, update_interval);
}

void sample_average_filter::observe(const sample* received,
                                    Eigen::Index count,
                                    Eigen::Ref<matrix> into) const
{
    for (Eigen::Index n = 0; n < count; n++)
        into.col(n).head(2 * d_window) =
            Eigen::Map<const Eigen::VectorXf>(
                reinterpret_cast<const float*>(received + n * d_stride), 2 * d_window)
                .cast<double>();
}

void sample_average_filter::train(const sample* received, const float_rows& symbols)
{
    require(symbols.rows() > 0, "pilots is 0, but sample averages need training symbols");
    require(symbols.cols() == d_users, "the training symbols are of ", symbols.cols(),
            " users, but the filter has ", d_users);
    matrix observed(d_pending.rows(), symbols.rows());
    observe(received, symbols.rows(), observed);
    observed.bottomRows(d_users) = symbols.transpose().cast<double>();
    d_moments.setZero(observed.rows(), observed.rows());
    d_count = 0;
    learn(observed);
}

void sample_average_filter::learn(const matrix& observed)
{
    d_moments += product(observed, matrix(observed.transpose()));
    d_count += observed.cols();
    d_served = 0;

    const int size = 2 * d_window;
    const matrix cross = d_moments.topRightCorner(size, d_users) / d_count;
    const real_vector powers = cross.colwise().squaredNorm();
    if (d_kind == filter_kind::matched) {
        const Eigen::Map<const complex_matrix> responses(
            reinterpret_cast<const std::complex<double>*>(cross.data()), d_window, d_users);
        d_filter.emplace(signatures{responses, d_stride, powers}, 0, d_kind);
        return;
    }
    matrix covariance = d_moments.topLeftCorner(size, size) / d_count;
    if (d_kind == filter_kind::strictly_linear)
        covariance += quarter_turned(quarter_turned(covariance).transpose());
    // The loading keeps a short training's R regular, and fades as the averages grow.
    const double loading = 0.1 / d_count;
    covariance.diagonal().array() += (loading * covariance.diagonal().mean() + 1e-70);
    const matrix weights = solve(covariance, cross);
    matrix error =
        d_moments.bottomRightCorner(d_users, d_users) / d_count - inner_products(cross, weights);
    error.diagonal().array() += loading;
    d_filter.emplace(filter_design{weights, {error, powers}}, d_stride);
    d_stages.design(d_filter->output_statistics());
}

void sample_average_filter::apply(const sample* received,
                                  std::size_t count,
                                  float* linear,
                                  float* soft)
{
    require(d_filter.has_value(), "sample averages need train() before apply()");
    while (count > 0) {
        const auto size = std::min(count, symbols_left());
        d_filter->apply(received, size, linear);
        d_stages.apply(linear, size, soft);
        auto observed = d_pending.middleCols(d_served, size);
        observe(received, size, observed);
        observed.bottomRows(d_users) =
            Eigen::Map<const Eigen::MatrixXf>(soft, d_users, size).unaryExpr([](float z) {
                return z < 0 ? -1. : 1.;
            });
        if ((d_served += size) == d_interval)
            learn(d_pending);
        count -= size;
        received += size * d_stride;
        linear += size * d_users;
        soft += size * d_users;
    }
}

} // namespace gr::mud::kernel
