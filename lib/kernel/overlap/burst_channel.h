// SPDX-License-Identifier: GPL-3.0-or-later
// How one burst reaches the receiver: its carrier, its fading, its timing and its multipath taps.
#pragma once

#include "kernel/overlap/burst_carrier.h"
#include "kernel/overlap/burst_fading.h"
#include "kernel/simd/rake.h"

#include <optional>

namespace gr::mud::kernel::overlap {

//! A burst's symbols, despread at each lag [antennas][symbols x lags].
using correlations =
    std::vector<Eigen::Matrix<sample, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>;

//! What a segment's symbols say about the channel. Each sum is weighted by the symbols' precisions,
//! and the carrier and the fading count as part of the symbols' means.
struct segment_sums {
    const sample* residual =
        nullptr;            //!< the correlations times the symbols' means [antennas x lags]
    sample cancelled = 0;   //!< the same for what had been subtracted, in units of the channel
    double information = 0; //!< the squares of the means
    double precision = 0;   //!< the weights alone
};

//! The estimate of one burst's channel. It despreads the burst from the residual, and adds the
//! burst's symbols back into it, under that estimate.
class burst_channel
{
public:
    //! \param start     of the burst's first symbol on its strongest path, in half chips
    //! \param frequency of its carrier, in radians a half chip
    //! \param taps      [model.taps x antennas]
    burst_channel(
        const burst_model& model, int user, double start, double frequency, Eigen::MatrixXcf taps);

    burst_carrier& carrier() { return d_carrier; }
    const burst_carrier& carrier() const { return d_carrier; }
    burst_fading& fading() { return d_fading; }
    const burst_fading& fading() const { return d_fading; }

    //! That given at first, which does not change.
    double nominal_start() const { return d_start; }
    //! The present estimates: the strongest path's start, and the mean over the first `segments`.
    double start() const;
    double frequency(int segments) const { return d_carrier.frequency(segments); }
    //! Of a chip, summed over the antennas.
    double power() const { return d_power; }
    //! The share of that at one antenna, roughly.
    float share_at(int antenna) const
    {
        return d_taps.col(antenna).squaredNorm() / d_taps.squaredNorm();
    }

    //! Where a segment's first chip lies.
    double origin(int segment) const;
    //! What burst_model::twist_at() does to the correlation at each lag.
    sample twist(int lag) const { return (*d_twists)[lag]; }

    //! Despreads the first `segments`.
    //! \param outputs the RAKE's, which are 1 for a symbol of 1 that has not been subtracted
    void despread(const residual& signal,
                  const std::int8_t* chips,
                  int segments,
                  correlations& despread,
                  Eigen::ArrayXcf& outputs) const;

    //! Whether a segment has the timing that it had `before`.
    bool is_timed_as(const burst_channel& before, int segment) const
    {
        return d_delays[segment] == before.d_delays[segment];
    }

    //! Adds `sign` times one segment of the burst to `signal`.
    //! \param values that multiply the chips, from the burst's first on: one for each symbol, or
    //! else one `for_each_chip`
    void add(residual& signal,
             const std::int8_t* chips,
             const Eigen::ArrayXcf& values,
             bool for_each_chip,
             int segment,
             float sign) const;

    //! What a chip of 1 at the start of that symbol leaves in the residual `at` some place.
    sample response(int antenna, int symbol, double at) const;
    //! Whether the first and last lags of the first `segments` hold paths that the taps lack.
    bool has_echoes(const std::vector<segment_sums>& sums, int segments) const;
    //! Fits the timing and the taps again, to what was despread under the present ones.
    //! A delay, or the taps' shape, stays as it is if that leaves under `tolerance` of the power.
    void refit(const std::vector<segment_sums>& sums, double tolerance);
    //! What this channel's taps must be multiplied by to give those of `before`, if anything.
    std::optional<sample> ratio_of(const burst_channel& before) const;

private:
    simd::spread_symbols spread(const std::int8_t* chips, int segment, position from) const;
    double first_tap_lag(int segment) const;
    double autocorrelation(double delay) const;
    template <typename Response>
    auto after_despreading(const Response& response, int delay) const;
    Eigen::ArrayXd follow_timing(const std::vector<segment_sums>& sums, double tolerance);
    void use_taps(Eigen::MatrixXcf taps);

    const burst_model* d_model;
    double d_start;
    burst_carrier d_carrier;
    burst_fading d_fading;
    std::vector<double> d_delays; // of each segment, in half chips beyond the nominal
    std::shared_ptr<const std::vector<sample>> d_twists;
    Eigen::MatrixXcf d_taps;
    Eigen::ArrayXf d_code_autocorrelation;
    //! The taps, spread by the code, correlated with themselves 0, 1, 2, ... half chips later.
    Eigen::ArrayXf d_tap_autocorrelation;
    std::vector<int> d_paths; // the taps that are not zero, in order
    double d_power = 0;
    int d_pulse_reach;
};

} // namespace gr::mud::kernel::overlap
