// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mud/kernel/detector.h>

namespace gr::mud::kernel {

//! The feedforward filter from running averages of R = E[r rᴴ] and B = E[r b̂ᴴ], as in Section VI.
//! It needs no codes. W = R⁻¹B and Σ = E[b̂ b̂ᴴ] - Bᴴ W, with which the feedback stages become the
//! imperfect-feedback design of eq. (16)-(17).
class MUD_API sample_average_filter
{
public:
    //! \param decisions       the detector whose decisions stand for b̂ after training
    //! \param update_interval symbols between designs
    sample_average_filter(
        int users, int stride, int window, const detector_recipe& decisions, int update_interval);

    //! Forgets the past and learns from known `symbols` [count x users].
    //! \param received [(count - 1) * stride + window]
    void train(const sample* received, const float_rows& symbols);

    //! How many symbols the present design still serves, and whether it has served none yet.
    std::size_t symbols_left() const { return d_interval - d_served; }
    bool is_fresh() const { return d_served == 0; }
    const statistics& output_statistics() const { return d_filter->output_statistics(); }

    //! Filters and detects `count` symbols, and learns from the decisions.
    //! \param linear, soft [count x users]
    void apply(const sample* received, std::size_t count, float* linear, float* soft);

private:
    void observe(const sample* received, Eigen::Index count, Eigen::Ref<matrix> into) const;
    void learn(const matrix& observed);

    int d_users, d_stride, d_window;
    filter_kind d_kind;
    std::size_t d_interval, d_served = 0;
    double d_count = 0;
    matrix d_moments; // the sum of [r; b̂][r; b̂]ᵀ, with r stacked
    matrix d_pending; // [r; b̂] of the symbols since the last design, a column each
    std::optional<feedforward> d_filter;
    feedback_stages d_stages;
};

} // namespace gr::mud::kernel
