// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/feedback_design.h"
#include "kernel/require.h"
#include "kernel/simd/simd.h"

#include <gnuradio/mud/kernel/stages.h>

namespace gr::mud::kernel {

arbitration arbitration_named(const std::string& name)
{
    return static_cast<arbitration>(choose("arbitration", name, {"joint", "nearest"}));
}

cancellation cancellation_named(const std::string& name)
{
    return static_cast<cancellation>(choose("cancellation", name, cancellation_names));
}

successive_stage::successive_stage(int users, int branches, arbitration rule)
    : d_users(users), d_branches(branches), d_rule(rule), d_scratch(simd::stage_scratch(users))
{
    check_branches(branches, users);
}

void successive_stage::design(const statistics& of_linear)
{
    check_statistics(of_linear, d_users);
    d_orders = branch_orders(power_order(of_linear.powers), d_branches, false);
    design_predictors(of_linear.error_covariance, d_orders, d_predictors, d_weights);
}

void successive_stage::apply(const float* linear, std::size_t count, float* soft, float* winners)
{
    require(!d_orders.empty(), "a stage needs design() before apply()");
    simd::successive({d_users, static_cast<int>(d_orders.size()) / d_users,
                      d_rule == arbitration::joint, d_orders.data(), d_predictors.data(),
                      d_weights.data(), d_scratch.data()},
                     linear, count, soft, winners);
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
