// SPDX-License-Identifier: GPL-3.0-or-later
// Detection thresholds for a wanted probability of false alarm.
#pragma once

#include <algorithm>
#include <boost/math/special_functions/gamma.hpp>

namespace gr::mud::kernel {

//! What a sum of `terms` squared unit Gaussians, each complex, exceeds with that probability.
inline double energy_threshold(double terms, double probability)
{
    return boost::math::gamma_q_inv(terms, std::clamp(probability, 1e-100, 0.5));
}

} // namespace gr::mud::kernel
