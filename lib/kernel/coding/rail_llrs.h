// SPDX-License-Identifier: GPL-3.0-or-later
// Converts between a user's rails and its code bits' beliefs, inside the turbo loop.
#pragma once

#include "kernel/coding/llr.h"

namespace gr::mud::kernel {

//! For symbols of unit energy, this floor keeps LLRs finite once decoding succeeds.
constexpr float least_output_variance = 1e-5f;

//! Turns one user's soft outputs into LLRs, by one model for the block, (35)-(38).
//! \param extra variances that add to the model's, at `edge` symbols from either end of a rail
soft_model steady_llrs(Eigen::Ref<Eigen::RowVectorXf> soft,
                       const Eigen::Ref<const Eigen::RowVectorXf>& extra,
                       Eigen::Index edge,
                       int rails);

//! Turns soft outputs into LLRs where each output has its own variance. The predicted ones rest on
//! the posteriors, so only their ratios are trusted, and a common factor is fitted by EM. The model
//! returned has the mean precision. Four levels get the same 2 z / variance, which is then no LLR.
//! \param variances become the fitted ones
soft_model varying_llrs(Eigen::Ref<Eigen::RowVectorXf> soft,
                        Eigen::Ref<Eigen::RowVectorXf> variances,
                        bool four_levels);

//! The LLRs of one user's 16-QAM bits, laid out for user_decoders, from varying_llrs()'s results.
Eigen::RowVectorXf four_level_llrs(constellation modulation,
                                   const Eigen::Ref<const Eigen::RowVectorXf>& scaled,
                                   const Eigen::Ref<const Eigen::RowVectorXf>& variances);

//! Replaces rows of bit means, laid out for user_decoders, by the means of their rails, and returns
//! the rails' mean squares.
float_rows to_rail_means(float_rows& means, bool four_levels);

} // namespace gr::mud::kernel
