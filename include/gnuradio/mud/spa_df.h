// SPDX-License-Identifier: GPL-3.0-or-later
// The block for successive decision feedback with arbitration.
#pragma once

#include <gnuradio/mud/kernel/option_list.h>
#include <gnuradio/mud/link_spec.h>
#include <gnuradio/sync_block.h>

namespace gr::mud {

//! Successive decision feedback in several orders, with arbitration: kernel::successive_stage.
//! In: the output of mmse_feedforward. Out: soft symbols, and optionally the branch that each
//! came from; all are a vector a symbol interval, of floats or, if the link's symbols are, complex.
class MUD_API spa_df : virtual public sync_block
{
public:
    using sptr = std::shared_ptr<spa_df>;
    //! \param branches    1 for S-DF, or kernel::all_orders
    //! \param arbitration "joint" or "nearest"
    //! \param order       "power" or "sinr"
    //! \param adaptive    tries more branches only where the first few disagree; needs "joint"
    static sptr make(const link_spec& link,
                     int branches = kernel::defaults::branches,
                     const std::string& arbitration = kernel::defaults::arbitration,
                     const std::string& order = "power",
                     bool adaptive = false);

    //! Safe from any thread.
    virtual void set_branches(int branches) = 0;
    virtual void set_arbitration(const std::string& arbitration) = 0;
};

} // namespace gr::mud
