// SPDX-License-Identifier: GPL-3.0-or-later
// The decision-feedback stages of the uncoded detectors.
#include "kernel/detect/feedback_design.h"
#include "kernel/math/require.h"
#include "kernel/simd/simd.h"

#include "kernel/detect/stages.h"

#include <numeric>

namespace gr::mud::kernel {
namespace {

simd::stage_plan
for_modulation(simd::stage_plan plan, constellation modulation, const Eigen::VectorXf& input_scales)
{
    if (modulation.is_complex()) {
        plan.input_scales = input_scales.data();
        plan.rail_rms = std::sqrt(modulation.rail_energy());
        plan.four_levels = modulation.has_four_levels();
    }
    return plan;
}

} // namespace

successive_stage::successive_stage(int users,
                                   int branches,
                                   arbitration rule,
                                   ordering order,
                                   bool adaptive,
                                   constellation modulation)
    : d_rails(users * modulation.rails()),
      d_branches(branches),
      d_modulation(modulation),
      d_rule(rule),
      d_order(order),
      d_adaptive(adaptive)
{
    check_branches(branches, users);
    require(!adaptive || (rule == arbitration::joint && branches != all_orders),
            "adaptive branches need arbitration 'joint' and a number of branches");
    d_scratch.resize(simd::stage_scratch(d_rails));
}

void successive_stage::design(const statistics& of_linear)
{
    check_statistics(of_linear, d_rails);
    // A search gains from orders that part a user's rails.
    d_orders = d_adaptive ? spread_orders(base_order(of_linear, d_order, {}), d_branches)
                          : rails_of(branch_orders(base_order(of_linear, d_order, d_modulation),
                                                   d_branches, false),
                                     d_modulation);
    if (d_adaptive || d_modulation.is_complex())
        d_input_scales = input_scales(of_linear.error_covariance, d_modulation);
    d_tree_is_designed = false;
    d_error_covariance = of_linear.error_covariance;
    d_weights.clear();
}

//! A branch's filters are designed when it is first needed.
simd::stage_plan successive_stage::plan(int branches)
{
    design_predictors(d_error_covariance, d_orders, branches, d_predictors, d_weights);
    return for_modulation({d_rails, branches, d_rule == arbitration::joint, d_orders.data(),
                           d_predictors.data(), d_weights.data(), d_scratch.data()},
                          d_modulation, d_input_scales);
}

void successive_stage::apply(const float* linear, std::size_t count, float* soft, float* winners)
{
    require(!d_orders.empty(), "a stage needs design() before apply()");
    if (d_adaptive)
        return search(linear, count, soft, winners);
    simd::successive(plan(static_cast<int>(d_orders.size()) / d_rails), linear, count, soft,
                     winners, {});
}

void successive_stage::apply(const float* linear,
                             std::size_t count,
                             float* soft,
                             cancelling_stage& next)
{
    if (d_adaptive || d_orders.empty()) {
        apply(linear, count, soft);
        return next.apply(linear, soft, count, soft);
    }
    const auto then = next.plan();
    simd::successive(plan(static_cast<int>(d_orders.size()) / d_rails), linear, count, soft,
                     nullptr, {}, &then);
}

//! Runs branches in rounds, gathering the intervals still unresolved so that they fill the lanes.
void successive_stage::search(const float* linear, std::size_t count, float* soft, float* winners)
{
    // The true symbols' metric is over the second in about one interval of a thousand.
    const float plausible = plausible_metric(d_rails, 1), wrong = plausible_metric(d_rails, 4);
    // The branches that must agree to end the search, with a plausible metric and without one.
    constexpr int quorum = 3, implausible_quorum = 8;
    // With four levels, branches agree on wrong decisions too often, so the tree is always
    // searched.
    const bool always_tree = d_modulation.has_four_levels();
    const int branches =
        std::min<int>(d_orders.size() / d_rails, always_tree ? quorum : d_branches);
    const std::size_t users = d_rails;
    d_metrics.resize(count);
    d_votes.resize(count);
    d_intervals.resize(count);
    std::iota(d_intervals.begin(), d_intervals.end(), 0);
    auto& [own_linear, own_soft, own_winners] = d_unresolved;
    for (int n = 0; n < (winners ? 3 : 2); n++)
        if (d_unresolved[n].size() < static_cast<Eigen::Index>(count * users))
            d_unresolved[n].resize(count * users);
    const auto copy_row = [&](const float* from, float* to) {
        Eigen::ArrayXf::Map(to, users) = Eigen::ArrayXf::Map(from, users);
    };

    for (int done = 0, end = quorum; done < branches && count > 0;
         done = end, end += (end + 1) / 2) {
        const bool gathered = done > 0;
        simd::successive(plan(std::min(end, branches)), gathered ? own_linear.data() : linear,
                         count, gathered ? own_soft.data() : soft,
                         gathered && winners ? own_winners.data() : winners,
                         {done, d_metrics.data(), d_votes.data()});
        std::size_t kept = 0;
        for (std::size_t n = 0; n < count; n++) {
            const auto home = d_intervals[n] * users;
            const bool agreed =
                d_votes[n] >= (d_metrics[n] < plausible ? quorum : implausible_quorum);
            if (agreed || end >= branches) {
                if (gathered) {
                    copy_row(&own_soft[n * users], soft + home);
                    if (winners)
                        copy_row(&own_winners[n * users], winners + home);
                }
                if (branches >= quorum && (always_tree || !agreed || d_metrics[n] > wrong))
                    search_tree(linear + home, d_metrics[n], soft + home,
                                winners ? winners + home : nullptr);
                continue;
            }
            copy_row(linear + home, &own_linear[kept * users]);
            copy_row(gathered ? &own_soft[n * users] : soft + home, &own_soft[kept * users]);
            if (winners)
                copy_row(gathered ? &own_winners[n * users] : winners + home,
                         &own_winners[kept * users]);
            d_metrics[kept] = d_metrics[n];
            d_votes[kept] = d_votes[n];
            d_intervals[kept++] = d_intervals[n];
        }
        count = kept;
    }
}

//! Replaces one interval's `soft` if the tree has a path with less than that metric.
void successive_stage::search_tree(const float* linear, float metric, float* soft, float* winners)
{
    if (!d_tree)
        d_tree.emplace(d_rails, d_modulation, d_modulation.has_four_levels());
    if (!std::exchange(d_tree_is_designed, true))
        d_tree->design(d_error_covariance);
    const Eigen::VectorXf estimates =
        d_input_scales.cwiseProduct(Eigen::VectorXf::Map(linear, d_rails));
    // The same decisions have the same metric, to this share of it.
    constexpr float rounding = 1e-3f;
    if (!(d_tree->search(estimates.data()) < metric - rounding * std::abs(metric)))
        return;
    d_tree->soft_outputs(soft);
    Eigen::VectorXf::Map(soft, d_rails) *= std::sqrt(d_modulation.rail_energy());
    if (winners)
        std::fill_n(winners, d_rails, d_orders.size() / d_rails);
}

cancelling_stage::cancelling_stage(
    int users, cancellation kind, int branches, arbitration rule, constellation modulation)
    : d_rails(users * modulation.rails()),
      d_branches(kind == cancellation::arbitrated ? branches : kind == cancellation::successive),
      d_modulation(modulation),
      d_rule(rule),
      d_scratch(simd::stage_scratch(d_rails))
{
    if (kind == cancellation::arbitrated)
        check_branches(branches, users);
}

void cancelling_stage::design(const statistics& of_linear, bool reversed)
{
    check_statistics(of_linear, d_rails);
    if (d_branches != 0)
        d_orders = rails_of(branch_orders(base_order(of_linear, ordering::power, d_modulation),
                                          d_branches, reversed),
                            d_modulation);
    if (d_modulation.is_complex())
        d_input_scales = input_scales(of_linear.error_covariance, d_modulation);
    design_couplings(of_linear.error_covariance, d_couplings, d_precisions);
}

simd::stage_plan cancelling_stage::plan()
{
    require(d_couplings.size() > 0, "a stage needs design() before apply()");
    return for_modulation({d_rails, static_cast<int>(d_orders.size()) / d_rails,
                           d_rule == arbitration::joint, d_orders.data(), d_couplings.data(),
                           d_precisions.data(), d_scratch.data()},
                          d_modulation, d_input_scales);
}

void cancelling_stage::apply(const float* linear,
                             const float* previous,
                             std::size_t count,
                             float* soft)
{
    simd::cancel(plan(), linear, previous, count, soft);
}

} // namespace gr::mud::kernel
