// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/despread_waveform.h"

#include <optional>

namespace gr::mud::kernel::despreading {

//! What to add to a waveform drawn with the link's pulse: a multiple of itself, and the same
//! waveform drawn with the smooth pulse, through a filter. The first term alone fits chips with
//! sharp edges; the second fits multipath and any band-limited pulse.
struct pulse_correction {
    sample own;
    Eigen::VectorXcf taps; //!< by rising delay

    //! Both arrays are one symbol's response.
    void apply(const waveforms& link, const sample* smooth, sample* response) const;
};

//! The least-squares fit to the residual; nothing if it explains no more than it would of noise.
//! \param plain, smooth all of a user's symbols with either pulse, zero outside first ... end - 1
std::optional<pulse_correction> estimate_correction(const waveforms& link,
                                                    const window& signal,
                                                    const Eigen::VectorXcf& plain,
                                                    const Eigen::VectorXcf& smooth,
                                                    Index first,
                                                    Index end);

} // namespace gr::mud::kernel::despreading
