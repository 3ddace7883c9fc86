// SPDX-License-Identifier: GPL-3.0-or-later
// The genie bound: arbitration among branches by their distance from the symbols sent.
#include "kernel/detect/feedback_design.h"
#include "kernel/math/require.h"

#include "kernel/sim/genie.h"

namespace gr::mud::kernel {
namespace {

//! Runs `branch` in each order and keeps the outputs nearest to `sent`, eq. (21) as printed.
template <typename Branch>
float_rows nearest_to_sent(statistics of_linear,
                           int branches,
                           bool reversed,
                           constellation modulation,
                           const Eigen::Ref<const float_rows>& sent,
                           Branch&& branch)
{
    // Any ratio over 1 sets the order, and one this small cannot overflow with many users.
    constexpr double power_ratio = 1.01;
    const auto orders = rails_of(
        branch_orders(base_order(of_linear, ordering::power, modulation), branches, reversed),
        modulation);
    float_rows best = float_rows::Constant(sent.rows(), sent.cols(), INFINITY), soft = best;
    for (auto user = orders.begin(); user != orders.end();) {
        // A stage takes its order from the powers, so these spell the order out.
        for (auto place = sent.cols(); place > 0; place--)
            of_linear.powers[*user++] = std::pow(power_ratio, place);
        branch(of_linear, soft.data());
        best = ((soft - sent).array().abs() < (best - sent).array().abs()).select(soft, best);
    }
    return best;
}

} // namespace

float_rows detect_with_genie(const detector_recipe& recipe,
                             const statistics& of_linear,
                             Eigen::Ref<const float_rows> linear,
                             Eigen::Ref<const float_rows> sent,
                             constellation modulation)
{
    const int rails = linear.cols(), users = rails / modulation.rails();
    const auto count = linear.rows();
    require(sent.rows() == count && sent.cols() == rails && linear.outerStride() == rails &&
                of_linear.powers.size() == rails,
            "the genie's arrays differ in shape");
    successive_stage first(users, 1, recipe.rule, ordering::power, false, modulation);
    const auto tentative = nearest_to_sent(of_linear, recipe.first_branches, false, modulation,
                                           sent, [&](const statistics& ordered, float* soft) {
                                               first.design(ordered);
                                               first.apply(linear.data(), count, soft);
                                           });
    if (!recipe.second)
        return tentative;
    cancelling_stage second(users, *recipe.second, 1, recipe.rule, modulation);
    return nearest_to_sent(of_linear, recipe.second_branches() ? recipe.second_branches() : 1, true,
                           modulation, sent, [&](const statistics& ordered, float* soft) {
                               second.design(ordered, false);
                               second.apply(linear.data(), tentative.data(), count, soft);
                           });
}

} // namespace gr::mud::kernel
