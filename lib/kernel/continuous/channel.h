// SPDX-License-Identifier: GPL-3.0-or-later
// Estimates the pulse with which a user arrives, after multipath and filters.
#pragma once

#include "kernel/continuous/waveform.h"

#include <optional>

namespace gr::mud::kernel::despreading {

//! The waveform that arrives: a multiple of that drawn with the link's pulse, plus the same
//! waveform drawn with the smooth pulse, through a filter. The first term alone fits chips with
//! sharp edges; the second fits multipath and any band-limited pulse.
struct pulse_correction {
    sample own;            //!< the multiple
    Eigen::VectorXcf taps; //!< by rising delay [2 * waveforms::side_taps + 1]

    //! Both arrays are one symbol's response [waveforms::length].
    void apply(const waveforms& shapes, const sample* smooth, sample* response) const;
};

//! What fits best is `gain` times the corrected waveform. That split leaves the corrected
//! waveform correlating with the plain one as the plain one does with itself, so a user's carrier
//! means the same with any correction or none.
struct pulse_fit {
    pulse_correction correction;
    complex gain;
};

//! The least-squares fit to a residual that holds the user; nothing if it explains no more than it
//! would of noise.
//! \param plain, smooth all of a user's symbols with either pulse, zero outside first ... end - 1
std::optional<pulse_fit> estimate_pulse(const waveforms& shapes,
                                        const window& signal,
                                        const Eigen::VectorXcf& plain,
                                        const Eigen::VectorXcf& smooth,
                                        Index first,
                                        Index end);

} // namespace gr::mud::kernel::despreading
