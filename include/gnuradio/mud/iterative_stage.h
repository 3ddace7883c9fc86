// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mud/link_spec.h>
#include <gnuradio/sync_block.h>

namespace gr::mud {

//! Detects each user again with all others cancelled: kernel::cancelling_stage. Stages chain to any
//! depth, and each runs its orders the other way from the one before.
//! In: the output of mmse_feedforward, and the previous stage's soft symbols. Out: soft symbols.
class MUD_API iterative_stage : virtual public sync_block
{
public:
    using sptr = std::shared_ptr<iterative_stage>;
    //! \param cancellation "s", "p" or "spa"; only the last uses `branches` and `arbitration`
    static sptr make(const link_spec& link,
                     const std::string& cancellation = "spa",
                     int branches = 4,
                     const std::string& arbitration = "joint");

    //! Safe from any thread.
    virtual void set_branches(int branches) = 0;
    virtual void set_arbitration(const std::string& arbitration) = 0;
};

} // namespace gr::mud
