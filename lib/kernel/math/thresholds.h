// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/math/algebra.h"

#include <boost/math/special_functions/gamma.hpp>

namespace gr::mud::kernel {

//! What a sum of `terms` squared unit Gaussians, each complex, exceeds with that probability.
inline double energy_threshold(double terms, double probability)
{
    return boost::math::gamma_q_inv(terms, std::clamp(probability, 1e-100, 0.5));
}

//! By how much a threshold on the sum of `taps` neighbouring correlations must rise, because the
//! chips are not white: narrowband interference makes those neighbours large together.
inline double colouring(const Eigen::Ref<const Eigen::VectorXcf>& chips, int antennas, int taps)
{
    const double energy = energy_of(chips);
    double factor = 1;
    for (int lag = 1; lag < taps && energy > 0; lag++) {
        const auto size = chips.size() - lag * antennas;
        factor += 2. * (taps - lag) / taps *
                  std::norm(correlation(chips.head(size), chips.tail(size)) / energy);
    }
    return factor;
}

} // namespace gr::mud::kernel
