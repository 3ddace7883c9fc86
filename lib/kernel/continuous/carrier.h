// SPDX-License-Identifier: GPL-3.0-or-later
// Estimates a user's carrier, and when it is present, from despread BPSK symbols.
#pragma once

#include <gnuradio/mud/kernel/types.h>

//! Estimates from a run of despread values z_i = b_i g_i + noise, with unknown b_i = ±1.
//! Each has a weight, the inverse of its noise variance, which is zero if it is missing.
namespace gr::mud::kernel::despreading {

//! The carrier offset of g, in radians a symbol, within ±`most`; that is π/2 at most.
double estimate_offset(const Eigen::ArrayXcd& values, const Eigen::ArrayXd& weights, double most);

struct carrier {
    Eigen::ArrayXcd gains;    //!< g_i, each from the other symbols alone; their sign is arbitrary
    Eigen::ArrayXd decisions; //!< b_i
    double power, error;      //!< weighted means of |g|² and of |z - b g|²
};

//! Averages over as many neighbours as predict a value best, so a strong user's phase may wander.
//! \param offset of the carrier, in radians a symbol
carrier
estimate_carrier(const Eigen::ArrayXcd& values, const Eigen::ArrayXd& weights, double offset);

//! The symbols first ... end - 1 in which a user of that amplitude is there, until its first loss.
//! \param latest_first the run starts there or before
std::pair<Eigen::Index, Eigen::Index> present_run(const Eigen::ArrayXcd& values,
                                                  const Eigen::ArrayXd& weights,
                                                  double amplitude,
                                                  Eigen::Index latest_first);

} // namespace gr::mud::kernel::despreading
