// SPDX-License-Identifier: GPL-3.0-or-later
// Keeps NaN and infinity out of the receivers, by refusing them or by replacing them.
#pragma once

#include <gnuradio/mud/kernel/types.h>

namespace gr::mud::kernel {

//! Throws unless it is finite and not negative.
MUD_API void check_noise_variance(double noise_variance);

//! Throws at the first NaN, infinity, or value so large that sums of squares would overflow.
MUD_API void check_finite(const sample* chips, std::size_t count);

//! Replaces all such values by zero.
MUD_API void zero_non_finite(sample* values, std::size_t count);

} // namespace gr::mud::kernel
