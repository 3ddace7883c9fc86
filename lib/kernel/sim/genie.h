// SPDX-License-Identifier: GPL-3.0-or-later
// The genie bound: arbitration among branches by their distance from the symbols sent.
#pragma once

#include "kernel/detect/detector.h"

namespace gr::mud::kernel {

//! Runs the stages of `recipe` with eq. (21) as printed, which needs the symbols sent. The result
//! is therefore a bound, and not a receiver's.
//! \param linear, sent the linear detector's output and the true symbols [count x rails]
MUD_API float_rows detect_with_genie(const detector_recipe& recipe,
                                     const statistics& of_linear,
                                     Eigen::Ref<const float_rows> linear,
                                     Eigen::Ref<const float_rows> sent,
                                     constellation modulation);

} // namespace gr::mud::kernel
