// SPDX-License-Identifier: GPL-3.0-or-later
// A whole detector for a model that changes at every symbol, with one symbol a vector lane.
#include "kernel/detect/orders.h"

#include "kernel/detect/batch_detector.h"

#include <numeric>

namespace gr::mud::kernel {

batch_detector::batch_detector(int users, const detector_recipe& recipe, constellation modulation)
    : d_users(users),
      d_recipe(recipe.without_decoders(users)),
      d_modulation(modulation),
      d_filter(users, modulation),
      d_order_memory(d_filter.rails() * d_filter.capacity() + simd::most_lanes),
      d_order(simd::on_boundary(d_order_memory.data()))
{
    std::vector<int> places(users);
    std::iota(places.begin(), places.end(), 0);
    if (d_recipe.searches)
        d_tree.emplace(d_filter.rails(), modulation, true);
    else if (d_recipe.first_branches != 0)
        d_first_orders =
            rails_of(branch_orders(places, d_recipe.first_branches, false), modulation);
    if (d_recipe.second_branches() != 0)
        d_second_orders =
            rails_of(branch_orders(places, d_recipe.second_branches(), true), modulation);
}

//! Renumbers each lane's users by falling power, after which all lanes share the branches' orders.
simd::lane_system batch_detector::sorted_by_power(int count)
{
    const int lanes = d_filter.capacity(), rails = d_modulation.rails();
    real_vector powers(d_users);
    bool moved = false;
    for (int lane = 0; lane < count; lane++) {
        for (int user = 0; user < d_users; user++)
            powers[user] = d_filter.power(lane, user);
        const auto order = power_order(powers);
        moved |= !std::is_sorted(order.begin(), order.end());
        for (int place = 0; place < d_users; place++)
            for (int rail = 0; rail < rails; rail++)
                d_order[(place * rails + rail) * lanes + lane] = order[place] * rails + rail;
    }
    if (!moved)
        return d_filter.system();
    const int size = simd::padded(d_filter.rails());
    const simd::lane_system sorted{d_precision.matrix(size, size), d_matched.reserve(size),
                                   d_filter.rails(), d_modulation.is_complex()};
    simd::permute(d_filter.system(), d_order, sorted);
    return sorted;
}

//! Without a successive stage: the tree search's outputs, or else the filter's, in the sorted
//! order.
void batch_detector::first_decisions(int count, double* soft)
{
    using errors = batch_filter::errors;
    const int lanes = d_filter.capacity(), rails = d_filter.rails();
    d_filter.solve(d_tree                           ? errors::covariance
                   : d_modulation.has_four_levels() ? errors::variances
                                                    : errors::none,
                   true);
    const double to_unit_energy = 1 / std::sqrt(d_modulation.rail_energy());
    std::vector<float> own(rails);
    for (int lane = 0; lane < count; lane++) {
        for (int rail = 0; rail < rails; rail++)
            own[rail] = d_tree ? d_filter.estimate(lane, rail)
                               : to_unit_energy * d_filter.output(lane, rail);
        if (d_tree) {
            d_filter.get_statistics(lane, d_statistics);
            d_tree->design(d_statistics.error_covariance);
            d_tree->search(own.data());
            d_tree->soft_outputs(own.data());
        }
        for (int at = lane; at < rails * lanes; at += lanes)
            soft[at] = own[d_order[at]];
    }
}

void batch_detector::detect(int count, float* out)
{
    const int lanes = d_filter.capacity(), rails = d_filter.rails(), size = simd::padded(rails);
    if (d_recipe.first_branches == 0 && !d_recipe.second) {
        d_filter.solve(d_modulation.has_four_levels() ? batch_filter::errors::variances
                                                      : batch_filter::errors::none);
        for (int lane = 0; lane < count; lane++)
            for (int rail = 0; rail < rails; rail++)
                *out++ = d_filter.output(lane, rail);
        return;
    }
    const auto system = sorted_by_power(count);
    const auto stage = [&](const std::vector<int>& orders) {
        return simd::lane_stage{system,
                                static_cast<int>(orders.size()) / rails,
                                d_recipe.rule == arbitration::joint,
                                d_modulation.has_four_levels(),
                                orders.data(),
                                d_factor.matrix(size, size),
                                d_scratch.reserve(5 * size)};
    };
    double* const soft = d_soft.reserve(size);
    if (d_first_orders.empty())
        first_decisions(count, soft);
    else
        simd::successive_lanes(stage(d_first_orders), soft);
    if (d_recipe.second)
        simd::cancel_lanes(stage(d_second_orders), soft);
    const double rail_rms = std::sqrt(d_modulation.rail_energy());
    for (int lane = 0; lane < count; lane++, out += rails)
        for (int at = lane; at < rails * lanes; at += lanes)
            out[d_order[at]] = rail_rms * soft[at];
}

void detect_changing(const detector_recipe& recipe,
                     const link_spec& link,
                     const std::function<channel_state(std::int64_t)>& channels,
                     bool steady,
                     double noise_variance,
                     const sample* chips,
                     std::int64_t first,
                     std::size_t count,
                     float* soft)
{
    batch_detector detector(link.users(), recipe, constellation(link));
    const std::size_t lanes = detector.filter().capacity(), rails = link.rails(),
                      stride = link.chips_per_symbol() * link.chip_ports();
    std::vector<channel_state> states(lanes, channels(first));
    for (std::size_t done = 0; done < count; done += lanes) {
        const int size = std::min(lanes, count - done);
        const std::int64_t symbol = first + done;
        for (int lane = 0; !steady && lane < size; lane++)
            states[lane] = channels(symbol + lane);
        detector.filter().load({link, symbol, size, states.data(), steady}, chips + done * stride,
                               noise_variance);
        detector.detect(size, soft + done * rails);
    }
}

} // namespace gr::mud::kernel
