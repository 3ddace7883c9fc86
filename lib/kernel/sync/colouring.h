// SPDX-License-Identifier: GPL-3.0-or-later
// Measures how far noise is from white, for thresholds and weights that assume white noise.
#pragma once

#include "kernel/math/algebra.h"

namespace gr::mud::kernel {

//! The sum of term(ρ) over the lags within ±`width`, under a triangular (Bartlett) window. ρ is the
//! normalised autocorrelation of the first `count` values with those up to `width` later.
//! \param energy of those `count` values
//! \param stride values a lag
template <typename Term>
double bartlett_sum(const Eigen::Ref<const Eigen::VectorXcf>& values,
                    Eigen::Index count,
                    double energy,
                    int stride,
                    int width,
                    const Term& term)
{
    double sum = 1;
    for (int lag = 1; lag < width && energy > 0; lag++) {
        const auto size = std::min(count, values.size() - lag * stride);
        sum += 2. * (width - lag) / width *
               term(correlation(values.head(size), values.segment(lag * stride, size)) / energy);
    }
    return sum;
}

//! By how much a threshold on the summed powers of `taps` neighbouring correlations must rise,
//! because narrowband interference makes those neighbours large together. Powers are correlated as
//! |ρ|², wherever in the band the interference lies.
inline double
threshold_colouring(const Eigen::Ref<const Eigen::VectorXcf>& chips, int antennas, int taps)
{
    return bartlett_sum(chips, chips.size(), energy_of(chips), antennas, taps,
                        [](auto rho) { return std::norm(rho); });
}

//! The noise density within the chips' band, over that of white noise of the same power. A chip
//! sums amplitudes and not powers, so here the terms are Re ρ. The arguments are as bartlett_sum's.
inline double density_colouring(const Eigen::Ref<const Eigen::VectorXcf>& samples,
                                Eigen::Index count,
                                double energy,
                                int samples_per_chip)
{
    return bartlett_sum(samples, count, energy, 1, samples_per_chip,
                        [](auto rho) { return rho.real(); });
}

} // namespace gr::mud::kernel
