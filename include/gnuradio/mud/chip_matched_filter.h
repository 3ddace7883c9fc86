// SPDX-License-Identifier: GPL-3.0-or-later
// The block that turns samples into chips.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mud/link_spec.h>

namespace gr::mud {

//! Correlates with the link's pulse once a chip. Chip n is the pulse that starts at sample
//! n * samples_per_chip, so it undoes pulse_shaper with no delay.
//! In: complex samples. Out: complex chips, and under oversampling optionally their second values.
class MUD_API chip_matched_filter : virtual public block
{
public:
    using sptr = std::shared_ptr<chip_matched_filter>;
    static sptr make(const link_spec& link);
};

} // namespace gr::mud
