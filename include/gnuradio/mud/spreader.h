// SPDX-License-Identifier: GPL-3.0-or-later
// The block that spreads symbols into chips.
#pragma once

#include <gnuradio/mud/link_spec.h>
#include <gnuradio/sync_interpolator.h>

namespace gr::mud {

//! Multiplies each user's symbols by its code at unit energy, eq. (1).
//! In: a vector a symbol interval. Out: a vector a chip. Both are float, or complex beyond BPSK.
class MUD_API spreader : virtual public sync_interpolator
{
public:
    using sptr = std::shared_ptr<spreader>;
    static sptr make(const link_spec& link);
};

} // namespace gr::mud
