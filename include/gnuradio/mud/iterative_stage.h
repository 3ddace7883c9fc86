// SPDX-License-Identifier: GPL-3.0-or-later
// The block for a later stage of cancellation.
#pragma once

#include <gnuradio/mud/kernel/option_list.h>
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
                     int branches = kernel::defaults::branches,
                     const std::string& arbitration = kernel::defaults::arbitration);

    //! Safe from any thread.
    virtual void set_branches(int branches) = 0;
    virtual void set_arbitration(const std::string& arbitration) = 0;
};

} // namespace gr::mud
