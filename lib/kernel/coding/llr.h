// SPDX-License-Identifier: GPL-3.0-or-later
// Converts a detector's soft output to log-likelihood ratios (LLRs).
#pragma once

#include <gnuradio/mud/kernel/types.h>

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

//! LLRs under each user's fitted model. Both arrays are [count x users]; NaN gives 0.
MUD_API void soft_to_llr(const float* soft, std::size_t count, int users, float* llrs);

} // namespace gr::mud::kernel
