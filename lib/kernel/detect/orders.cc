// SPDX-License-Identifier: GPL-3.0-or-later
// Chooses the orders in which users are cancelled.
#include "kernel/detect/options.h"
#include "kernel/simd/simd.h"

#include "kernel/detect/orders.h"

#include <numeric>

namespace gr::mud::kernel {

void check_branches(int branches, int users)
{
    if (branches == all_orders)
        require(users <= 8, "branches is 'all', but ", users,
                " users have too many orders; that needs at most 8 users");
    else
        check_option(option::branches, branches);
}

std::vector<int> power_order(const real_vector& powers)
{
    const double alike = std::pow(10, -0.001); // a power ratio of -0.01 dB
    std::vector<int> order(powers.size());
    std::iota(order.begin(), order.end(), 0);
    if (powers.minCoeff() >= alike * powers.maxCoeff())
        return order;
    // Counting the stronger users takes no branches, which a sort would mostly mispredict.
    for (int user = 0; user < powers.size(); user++) {
        const double own = powers[user];
        order[(powers.head(user).array() >= own).count() +
              (powers.tail(powers.size() - user).array() > own).count()] = user;
    }
    for (auto first = order.begin(); first != order.end();) {
        const double least = alike * powers[*first];
        const auto last =
            std::find_if(first + 1, order.end(), [&](int k) { return powers[k] < least; });
        if (last - first > 1)
            std::sort(first, last);
        first = last;
    }
    return order;
}

std::vector<int> sinr_order(const matrix& error_covariance)
{
    const auto users = error_covariance.rows();
    real_vector variances = error_covariance.diagonal();
    matrix explained(users, users); // the columns of a pivoted Cholesky factor
    std::vector<int> order(users);
    for (Eigen::Index place = 0; place < users; place++) {
        const double least = variances.minCoeff(&order[place]);
        simd::multiply_doubles({{&explained(order[place], 0), 0, users},
                                {explained.data(), users},
                                &explained(0, place),
                                0,
                                1,
                                place,
                                users});
        explained.col(place) = (error_covariance.col(order[place]) - explained.col(place)) *
                               (least > 0 ? 1 / std::sqrt(least) : 0);
        variances -= explained.col(place).cwiseAbs2();
        variances[order[place]] = INFINITY;
    }
    return order;
}

ordering ordering_named(const std::string& name)
{
    return static_cast<ordering>(choose("order", name, ordering_names));
}

std::vector<int> spread_orders(const std::vector<int>& base, int branches)
{
    const std::size_t users = base.size(),
                      size = std::min<std::size_t>(branches, 2 * users) * users;
    std::vector<int> orders, shifted(users);
    std::vector<bool> used(users);
    // Shifts by 0, 1/2, 1/4, 3/4, 1/8 ... of the users.
    for (std::size_t parts = 1; orders.size() < size; parts *= 2)
        for (std::size_t part = 0; part < parts; part++)
            if (const auto shift = part * users / parts; !used[shift]) {
                used[shift] = true;
                std::rotate_copy(base.begin(), base.begin() + shift, base.end(), shifted.begin());
                orders.insert(orders.end(), shifted.begin(), shifted.end());
                orders.insert(orders.end(), shifted.rbegin(), shifted.rend());
            }
    orders.resize(size);
    return orders;
}

std::vector<int> branch_orders(const std::vector<int>& base, int branches, bool reversed)
{
    const int users = static_cast<int>(base.size());
    check_branches(branches, users);
    std::vector<int> orders, places(users);
    orders.reserve(std::max(branches, 1) * users);
    const auto append = [&] {
        for (int n = 0; n < users; n++)
            orders.push_back(base[places[reversed ? users - 1 - n : n]]);
    };
    if (branches == all_orders) {
        std::iota(places.begin(), places.end(), 0);
        do
            append();
        while (std::next_permutation(places.begin(), places.end()));
    }
    for (int branch = 0; branch < branches; branch++) {
        const bool last = branch > 0 && branch == branches - 1;
        std::iota(places.begin(), places.end(), 0);
        if (last)
            std::reverse(places.begin(), places.end());
        else
            std::rotate(places.begin(), places.begin() + branch * users / branches, places.end());
        append();
    }
    return orders;
}

} // namespace gr::mud::kernel
