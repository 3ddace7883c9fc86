// SPDX-License-Identifier: GPL-3.0-or-later
// The block that makes seeded data.
#pragma once

#include <gnuradio/mud/link_spec.h>
#include <gnuradio/sync_block.h>

namespace gr::mud {

//! Seeded data for all users. Out: a vector an item, of the link's symbols or of bytes 0 and 1.
class MUD_API random_source : virtual public sync_block
{
public:
    using sptr = std::shared_ptr<random_source>;
    //! \param count items to send; 0 for no end
    //! \param data  "symbols" or "bits"
    static sptr make(const link_spec& link,
                     std::int64_t count = 0,
                     std::uint64_t seed = 1,
                     const std::string& data = "symbols");
};

} // namespace gr::mud
