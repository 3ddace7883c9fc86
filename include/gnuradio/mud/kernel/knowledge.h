// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mud/kernel/types.h>

namespace gr::mud::kernel {

//! Where a receiver's knowledge of the channel comes from.
enum class knowledge {
    known,    //!< it is given
    pilots,   //!< channel_estimator, on each frame's pilots
    averages, //!< adaptive_filter, trained on each frame's pilots
    rls,      //!< the same
    nlms,     //!< the same
};

constexpr bool is_adaptive(knowledge source) { return source >= knowledge::averages; }

MUD_API knowledge knowledge_named(const std::string& name);

//! Throws unless it is finite and not negative.
MUD_API void check_noise_variance(double noise_variance);

//! Throws at the first NaN, infinity, or value so large that sums of squares would overflow.
MUD_API void check_finite(const sample* chips, std::size_t count);

//! Replaces all such values by zero.
MUD_API void zero_non_finite(sample* values, std::size_t count);

} // namespace gr::mud::kernel
