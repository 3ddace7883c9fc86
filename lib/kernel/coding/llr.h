// SPDX-License-Identifier: GPL-3.0-or-later
// Converts a detector's soft output to log-likelihood ratios (LLRs).
#pragma once

#include "kernel/link/constellation.h"

namespace gr::mud::kernel {

//! The Gaussian model of a soft output, eq. (35): z = amplitude * b + noise of this variance.
struct soft_model {
    float amplitude, variance;
    //! The squared relative error of llr_scale(), where that is estimated.
    float scale_error = 0;

    //! The LLR of eq. (38) is this times z.
    float llr_scale() const { return 2 * amplitude / variance; }

    //! Large values of eq. (38), eased for the chance that their scale is too high. Without this,
    //! bits of LLR 7 from a packet of 256 noisy symbols err nearly twice as often as they claim.
    template <typename Array>
    auto calibrated(const Array& llrs) const
    {
        return llrs / (1 + scale_error / 2 * llrs.abs());
    }
};

//! Estimates (36) and (37) over one user's packet. The transmitted symbols in them are replaced
//! by their means under the model, again and again (EM), which gives the most likely model.
MUD_API soft_model fit_soft_model(const float* soft, std::size_t count);

//! The posterior means and mean squares of rails of unit energy.
struct rail_posteriors {
    Eigen::ArrayXf means, squares;
};

//! For rails of four levels, each seen in Gaussian noise of the given inverse variance.
rail_posteriors four_level_posteriors(const Eigen::ArrayXf& soft, const Eigen::ArrayXf& precisions);

//! LLRs under each user's fitted model; NaN gives 0.
//! \param soft [count x users * modulation.rails()]
//! \param llrs [count * modulation.bits() x users]
MUD_API void soft_to_llr(
    const float* soft, std::size_t count, int users, float* llrs, constellation modulation = {});

} // namespace gr::mud::kernel
