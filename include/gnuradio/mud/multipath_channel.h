// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mud/link_spec.h>

namespace gr::mud {

//! Sums the users' chips through their chip-spaced channels, eq. (2). Each mud_frame tag starts a
//! run with new channels, which go out in a mud_channel tag.
//! In: a float vector a chip. Out: complex chips, paths - 1 more than came in.
class MUD_API multipath_channel : virtual public block
{
public:
    using sptr = std::shared_ptr<multipath_channel>;
    //! The arguments are those of kernel::channel_model.
    static sptr make(const link_spec& link,
                     const std::string& profile = "real",
                     const kernel::complex_matrix& channels = {},
                     const std::vector<double>& amplitudes = {},
                     std::uint64_t seed = 1);

    //! The channels of a run, counted from 0 [users x paths].
    virtual kernel::complex_matrix channels(std::uint64_t run) const = 0;
};

} // namespace gr::mud
