// SPDX-License-Identifier: GPL-3.0-or-later
// Checks an option's value against its declared limits.
#pragma once

#include "kernel/math/require.h"
#include <gnuradio/mud/kernel/options.h>

namespace gr::mud::kernel {

inline void check_option(const option_traits& declared, double value)
{
    require_range(declared.name, value, declared.limits.least, declared.limits.most);
}

} // namespace gr::mud::kernel
