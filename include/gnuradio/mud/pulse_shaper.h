// SPDX-License-Identifier: GPL-3.0-or-later
// The block that turns chips into samples.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mud/link_spec.h>

namespace gr::mud {

//! Gives each chip the link's pulse, at unit energy. The last pulse is sent whole.
//! In: complex chips, and under oversampling optionally their second values. Out: complex samples.
class MUD_API pulse_shaper : virtual public block
{
public:
    using sptr = std::shared_ptr<pulse_shaper>;
    static sptr make(const link_spec& link);
};

} // namespace gr::mud
