// SPDX-License-Identifier: GPL-3.0-or-later
// The decision-feedback stages of the uncoded detectors.
#include "kernel/detect/feedback_design.h"
#include "kernel/math/require.h"
#include "kernel/simd/simd.h"

#include "kernel/detect/stages.h"

#include <numeric>

namespace gr::mud::kernel {

successive_stage::successive_stage(
    int users, int branches, arbitration rule, ordering order, bool adaptive)
    : d_users(users), d_branches(branches), d_rule(rule), d_order(order), d_adaptive(adaptive)
{
    check_branches(branches, users);
    require(!adaptive || (rule == arbitration::joint && branches != all_orders),
            "adaptive branches need arbitration 'joint' and a number of branches");
    d_scratch.resize(simd::stage_scratch(users));
}

void successive_stage::design(const statistics& of_linear)
{
    check_statistics(of_linear, d_users);
    const auto base = base_order(of_linear, d_order);
    d_orders =
        d_adaptive ? spread_orders(base, d_branches) : branch_orders(base, d_branches, false);
    d_error_covariance = of_linear.error_covariance;
    d_weights.clear();
}

//! A branch's filters are designed when it is first needed.
simd::stage_plan successive_stage::plan(int branches)
{
    design_predictors(d_error_covariance, d_orders, branches, d_predictors, d_weights);
    return {d_users,
            branches,
            d_rule == arbitration::joint,
            d_orders.data(),
            d_predictors.data(),
            d_weights.data(),
            d_scratch.data()};
}

void successive_stage::apply(const float* linear, std::size_t count, float* soft, float* winners)
{
    require(!d_orders.empty(), "a stage needs design() before apply()");
    if (d_adaptive)
        return search(linear, count, soft, winners);
    simd::successive(plan(static_cast<int>(d_orders.size()) / d_users), linear, count, soft,
                     winners, {});
}

//! Runs branches in rounds, gathering the intervals still unresolved so that they fill the lanes.
void successive_stage::search(const float* linear, std::size_t count, float* soft, float* winners)
{
    // The metric of the true symbols is chi-squared; this is one deviation over its mean.
    const float plausible = d_users + std::sqrt(2.f * d_users);
    // The branches that must agree to end the search, with a plausible metric and without one.
    constexpr int quorum = 3, implausible_quorum = 8;
    const int branches = static_cast<int>(d_orders.size()) / d_users;
    const std::size_t users = d_users;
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
            if (d_votes[n] >= (d_metrics[n] < plausible ? quorum : implausible_quorum) ||
                end >= branches) {
                if (gathered) {
                    copy_row(&own_soft[n * users], soft + home);
                    if (winners)
                        copy_row(&own_winners[n * users], winners + home);
                }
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

cancelling_stage::cancelling_stage(int users, cancellation kind, int branches, arbitration rule)
    : d_users(users),
      d_branches(kind == cancellation::arbitrated ? branches : kind == cancellation::successive),
      d_rule(rule),
      d_scratch(simd::stage_scratch(users))
{
    if (kind == cancellation::arbitrated)
        check_branches(branches, users);
}

void cancelling_stage::design(const statistics& of_linear, bool reversed)
{
    check_statistics(of_linear, d_users);
    if (d_branches != 0)
        d_orders = branch_orders(power_order(of_linear.powers), d_branches, reversed);
    design_couplings(of_linear.error_covariance, d_couplings, d_precisions);
}

void cancelling_stage::apply(const float* linear,
                             const float* previous,
                             std::size_t count,
                             float* soft)
{
    require(d_couplings.size() > 0, "a stage needs design() before apply()");
    simd::cancel({d_users, static_cast<int>(d_orders.size()) / d_users,
                  d_rule == arbitration::joint, d_orders.data(), d_couplings.data(),
                  d_precisions.data(), d_scratch.data()},
                 linear, previous, count, soft);
}

} // namespace gr::mud::kernel
