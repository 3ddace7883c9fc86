// SPDX-License-Identifier: GPL-3.0-or-later
// The block that simulates the users' multipath channels.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mud/kernel/channels.h>
#include <gnuradio/mud/link_spec.h>

namespace gr::mud {

//! Sums the users' chips through their chip-spaced channels, eq. (2). Each mud_frame tag starts a
//! run with new channels. They go out in mud_channel tags, at every symbol if they fade.
//! In: a float vector a chip. Out: complex chips for each antenna, and a multipath tail.
class MUD_API multipath_channel : virtual public block
{
public:
    using sptr = std::shared_ptr<multipath_channel>;
    static sptr make(const link_spec& link, const kernel::channel_options& options = {});

    //! Runs and their symbols count from 0.
    virtual kernel::channel_state channels(std::uint64_t run, std::int64_t symbol = 0) const = 0;
};

} // namespace gr::mud
