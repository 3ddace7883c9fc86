// SPDX-License-Identifier: GPL-3.0-or-later
// The block that inserts pilots and frame tags.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mud/link_spec.h>

namespace gr::mud {

//! Puts the link's pilots and a mud_frame tag before every `symbols` symbols.
//! In and out: a vector a symbol interval, of floats under BPSK and otherwise complex.
class MUD_API framer : virtual public block
{
public:
    using sptr = std::shared_ptr<framer>;
    static sptr make(const link_spec& link, int symbols = 400);
};

} // namespace gr::mud
