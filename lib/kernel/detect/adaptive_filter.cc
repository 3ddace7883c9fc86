// SPDX-License-Identifier: GPL-3.0-or-later
// Learns the feedforward filter from pilots and decisions, without the codes.
#include "kernel/detect/options.h"
#include "kernel/detect/reduced_rank.h"
#include "kernel/math/algebra.h"

#include "kernel/detect/adaptive_filter.h"

namespace gr::mud::kernel {
namespace {

//! In symbols. It keeps the symbols' Gram matrix regular while there are fewer of them than users.
constexpr double gram_loading = 0.01;
//! Diagonal loading of the sample covariance, as a share of one symbol's mean power.
constexpr double covariance_loading = 0.1;
//! Symbols over which the noise variance is averaged, so that it follows a change of level.
constexpr double noise_memory = 256;

} // namespace

adaptive_filter::adaptive_filter(int users,
                                 int stride,
                                 int window,
                                 knowledge kind,
                                 const detector_recipe& decisions,
                                 const adaptation& how,
                                 constellation modulation)
    : d_rails(users * modulation.rails()),
      d_stride(stride),
      d_window(window),
      d_modulation(modulation),
      d_source(kind),
      d_kind(decisions.filter),
      d_how(how),
      d_reduction(choose("reduction", how.reduction, reduction_names)),
      d_stages(users, decisions, modulation)
{
    check_option(option::update_interval, how.update_interval);
    check_option(option::forgetting, how.forgetting);
    check_option(option::step_size, how.step_size);
    require_range("rank", how.rank, option::rank.limits.least, d_reduction ? window : 1e9);
    require(window <= longest_adaptive_window, "adaptive filters take windows of at most ",
            longest_adaptive_window, " chips, but this link's is ", window);
    d_pending.resize(2 * window + d_rails, how.update_interval);
    d_soft.resize(static_cast<std::size_t>(how.update_interval) * d_rails);
}

void adaptive_filter::observe(const sample* received,
                              Eigen::Index count,
                              Eigen::Ref<matrix> into) const
{
    for (Eigen::Index n = 0; n < count; n++)
        into.col(n).head(2 * d_window) =
            Eigen::VectorXf::Map(reinterpret_cast<const float*>(received + n * d_stride),
                                 2 * d_window)
                .cast<double>();
}

void adaptive_filter::train(const sample* received, const float_rows& symbols)
{
    const int users = d_rails / d_modulation.rails();
    require(symbols.rows() > 0 && symbols.cols() == users, "training needs symbols of all ", users,
            " users");
    matrix observed = matrix::Zero(d_pending.rows(), symbols.rows());
    observe(received, symbols.rows(), observed);
    observed(Eigen::seqN(2 * d_window, users, d_modulation.rails()), Eigen::all) =
        symbols.transpose().cast<double>();
    d_moments.setZero(observed.rows(), observed.rows());
    d_count = d_noise_count = 0;
    average(observed);
    if (d_source != knowledge::averages) {
        fit_responses();
        descend(observed, 0);
    }
    design();
}

//! Least squares over the weighted past, which is what the RLS recursion keeps up.
void adaptive_filter::fit_responses()
{
    matrix gram = d_moments.bottomRightCorner(d_rails, d_rails);
    gram.diagonal().array() += gram_loading;
    d_responses = solve(gram, d_moments.bottomLeftCorner(d_rails, 2 * d_window)).transpose();
}

void adaptive_filter::average(const matrix& observed)
{
    matrix weighted = observed.transpose();
    double weight = 1, total = 0;
    for (auto n = observed.cols(); n-- > 0;
         weight *= d_source == knowledge::rls ? d_how.forgetting : 1) {
        weighted.row(n) *= weight;
        total += weight;
    }
    d_moments = weight * d_moments + product(observed, weighted);
    // Complex symbols times j are as likely, and give r times j. So real pilots train both rails.
    if (d_modulation.is_complex())
        d_moments = (d_moments + times_j(times_j(d_moments).transpose())) / 2;
    d_count = weight * d_count + total;
}

//! NLMS steps, and the noise variance from their errors.
void adaptive_filter::descend(const matrix& observed, double step_size)
{
    // The window's ends hold ISI too, so the noise is measured between them if there is room.
    const int edge = 2 * d_stride > d_window ? d_window - d_stride : 0, inner = d_window - 2 * edge;
    const int users = d_rails / d_modulation.rails();
    real_vector error(2 * d_window), rotated;
    for (const auto& column : observed.colwise()) {
        error = column.head(2 * d_window);
        for (int user = 0; user < d_rails; user++)
            error -= column[2 * d_window + user] * d_responses.col(user);
        for (int user = 0; user < d_rails; user++)
            d_responses.col(user) += step_size / users * column[2 * d_window + user] * error;
        if (d_modulation.is_complex()) { // the same step for r and the symbols times j
            rotated = times_j(error);
            for (int rail = 0; rail < d_rails; rail++)
                d_responses.col(rail) += step_size / users * (rail % 2 ? 1 : -1) *
                                         column[2 * d_window + (rail ^ 1)] * rotated;
        }
        d_noise_count = std::min(d_noise_count + 1, noise_memory);
        d_noise_variance +=
            (error.segment(2 * edge, 2 * inner).squaredNorm() / inner - d_noise_variance) /
            d_noise_count;
    }
}

filter_design adaptive_filter::from_averages() const
{
    const int size = 2 * d_window;
    const matrix cross = d_moments.topRightCorner(size, d_rails) / d_count;
    matrix covariance = d_moments.topLeftCorner(size, size) / d_count;
    if (d_kind == filter_kind::strictly_linear && !d_modulation.is_complex())
        covariance += times_j(times_j(covariance).transpose());
    // The loading keeps a short training's R regular, and fades as the averages grow.
    const double loading = covariance_loading / d_count;
    covariance.diagonal().array() += loading * covariance.diagonal().mean() + 1e-70;
    matrix weights = d_reduction == 0   ? solve(covariance, cross)
                     : d_reduction == 1 ? multistage_wiener(covariance, cross, d_how.rank)
                                        : interpolated_fir(covariance, cross, d_how.rank);
    const matrix explained = inner_products(cross, weights);
    matrix error = d_moments.bottomRightCorner(d_rails, d_rails) / d_count - explained;
    if (d_reduction) // for the full-rank filter these terms cancel
        error += inner_products(weights, product(covariance, weights)) - explained.transpose();
    error.diagonal().array() += loading;
    error /= d_modulation.rail_energy();
    for (int rail = 0; d_modulation.has_four_levels() && rail < d_rails; rail++)
        weights.col(rail) /= output_gain(error(rail, rail));
    return {weights, {error, cross.colwise().squaredNorm()}};
}

signatures adaptive_filter::model() const
{
    require(d_responses.size() > 0, "an adaptive filter has signatures only after train()");
    const auto responses = complex_matrix::Map(
        reinterpret_cast<const std::complex<double>*>(d_responses.data()), d_window, d_rails);
    return {responses, d_stride, d_responses.colwise().squaredNorm(), {}, {}, d_modulation};
}

void adaptive_filter::design()
{
    d_served = 0;
    if (d_source == knowledge::averages && d_kind != filter_kind::matched) {
        d_filter.emplace(from_averages(), d_stride);
    } else {
        if (d_source == knowledge::averages)
            d_responses = d_moments.topRightCorner(2 * d_window, d_rails) /
                          (d_count * d_modulation.rail_energy());
        d_filter.emplace(model(), d_noise_variance, d_kind);
    }
    d_stages.design(d_filter->output_statistics());
}

void adaptive_filter::check_room(std::size_t count) const
{
    require(d_filter && count <= symbols_left(),
            "an adaptive filter needs train() first, and takes symbols_left() at a time");
}

void adaptive_filter::apply(const sample* received, std::size_t count, float* linear)
{
    check_room(count);
    d_filter->apply(received, count, linear);
    d_stages.apply(linear, count, d_soft.data());
    learn(received, count, d_soft.data());
}

void adaptive_filter::learn(const sample* received, std::size_t count, const float* soft)
{
    check_room(count);
    auto observed = d_pending.middleCols(d_served, count);
    observe(received, count, observed);
    observed.bottomRows(d_rails) =
        Eigen::MatrixXf::Map(soft, d_rails, count).unaryExpr([this](float z) -> double {
            return d_modulation.nearest(z);
        });
    d_served += count;
    if (symbols_left() == 0) {
        if (d_source != knowledge::averages)
            descend(d_pending, d_source == knowledge::nlms ? d_how.step_size : 0);
        if (d_source != knowledge::nlms)
            average(d_pending);
        if (d_source == knowledge::rls)
            fit_responses();
        design();
    }
}

} // namespace gr::mud::kernel
