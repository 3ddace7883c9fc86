// SPDX-License-Identifier: GPL-3.0-or-later
// Chooses the orders in which users are cancelled.
#pragma once

#include <gnuradio/mud/kernel/options.h>

#include <array>

namespace gr::mud::kernel {

//! Throws unless `users` users can have that many branches.
MUD_API void check_branches(int branches, int users);

//! Users by falling power. Powers within 0.01 dB of each other keep their index order.
MUD_API std::vector<int> power_order(const real_vector& powers);

//! Users in the order that gives each next one the least error, those before it being cancelled.
MUD_API std::vector<int> sinr_order(const matrix& error_covariance);

//! Cyclic shifts of `base`, each forwards and then backwards, such that the first few are as
//! unlike each other as can be [min(branches, 2 * users) x users].
MUD_API std::vector<int> spread_orders(const std::vector<int>& base, int branches);

//! The orders of eq. (20): cyclic shifts of `base`, then its reverse [branches x users].
//! \param reversed each order runs backwards, as in every second stage
MUD_API std::vector<int> branch_orders(const std::vector<int>& base, int branches, bool reversed);

} // namespace gr::mud::kernel
