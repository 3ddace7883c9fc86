// SPDX-License-Identifier: GPL-3.0-or-later
// The Kalman filter that phase, timing and carriers are tracked with.
#pragma once

#include <utility>

namespace gr::mud::kernel {

//! A Kalman filter for a quantity that changes at a nearly steady rate. Its state is kept by the
//! caller, who is told the corrections.
struct ramp_filter {
    double value_variance, rate_variance;
    double value_walk, rate_walk; //!< variances gained each step
    double covariance = 0;

    void advance(double steps);
    //! The corrections to the value and to its rate, for a measured error of the value.
    std::pair<double, double> correct(double error, double variance);
};

inline void ramp_filter::advance(double steps)
{
    value_variance += steps * (2 * covariance + steps * rate_variance + value_walk);
    covariance += steps * rate_variance;
    rate_variance += steps * rate_walk;
}

inline std::pair<double, double> ramp_filter::correct(double error, double variance)
{
    const double total = value_variance + variance, to_value = value_variance / total,
                 to_rate = covariance / total;
    rate_variance -= to_rate * covariance;
    covariance *= 1 - to_value;
    value_variance *= 1 - to_value;
    return {to_value * error, to_rate * error};
}

} // namespace gr::mud::kernel
