// SPDX-License-Identifier: GPL-3.0-or-later
// Learns the feedforward filter from pilots and decisions, without the codes.
#pragma once

#include "kernel/detect/detector.h"
#include "kernel/math/finite.h"

namespace gr::mud::kernel {

//! A feedforward filter that needs no codes: it trains on pilots, then learns from decisions.
//!
//! knowledge::averages keeps R = E[r rᴴ] and B = E[r b̂ᴴ], as in Section VI. Then W = R⁻¹B, and the
//! feedback stages become the imperfect-feedback design of eq. (16)-(17).
//! knowledge::rls and nlms follow fading. They track the signatures in r = P b̂ + noise, and design
//! for those: each chip then has only as many unknowns as users, and its inputs are white.
class MUD_API adaptive_filter
{
public:
    //! \param decisions the detector whose decisions stand for b̂ after training
    adaptive_filter(int users,
                    int stride,
                    int window,
                    knowledge kind,
                    const detector_recipe& decisions,
                    const adaptation& how,
                    constellation modulation = {});

    //! Forgets the past and learns from known real `symbols` [count x users].
    //! \param received [(count - 1) * stride + window]
    void train(const sample* received, const float_rows& symbols);

    //! How many symbols the present design still serves, and whether it has served none yet.
    std::size_t symbols_left() const { return d_pending.cols() - d_served; }
    bool is_fresh() const { return d_served == 0; }
    const statistics& output_statistics() const { return d_filter->output_statistics(); }

    //! Filters at most symbols_left() symbols, and learns from their decisions.
    //! \param linear [count x rails]
    void apply(const sample* received, std::size_t count, float* linear);
    //! Learns as apply() does, but from the decisions on `soft` [count x rails].
    void learn(const sample* received, std::size_t count, const float* soft);

    //! What knowledge::rls or nlms has learnt.
    signatures model() const;
    double noise_variance() const { return d_noise_variance; }

private:
    void check_room(std::size_t count) const;
    void observe(const sample* received, Eigen::Index count, Eigen::Ref<matrix> into) const;
    void average(const matrix& observed);
    void descend(const matrix& observed, double step_size);
    void fit_responses();
    filter_design from_averages() const;
    void design();

    const int d_rails, d_stride, d_window;
    const constellation d_modulation;
    const knowledge d_source;
    const filter_kind d_kind;
    const adaptation d_how;
    const int d_reduction;
    std::size_t d_served = 0;
    double d_count = 0, d_noise_count = 0;
    matrix d_moments;   // the weighted sum of [r; b̂][r; b̂]ᵀ, with r stacked
    matrix d_responses; // stacked [2 * window x rails]
    double d_noise_variance = 0;
    matrix d_pending; // [r; b̂] of the symbols since the last design, a column each
    std::vector<float> d_soft;
    std::optional<feedforward> d_filter;
    feedback_stages d_stages;
};

} // namespace gr::mud::kernel
