// SPDX-License-Identifier: GPL-3.0-or-later
// Tells a program why its flowgraph ended early.
#pragma once

#include <gnuradio/hier_block2.h>
#include <gnuradio/mud/api.h>

#include <exception>

namespace gr::mud {

//! The blocks that do the work in `graph`, those inside its hierarchical blocks included.
MUD_API std::vector<basic_block_sptr> blocks_in(const hier_block2& graph);

struct block_failure {
    std::string block;        //!< its name
    std::exception_ptr cause; //!< null if none has failed
};

//! The earliest failure among `blocks` since their flowgraph last started. Only this module's
//! blocks keep theirs. Safe while the flowgraph runs.
MUD_API block_failure first_failure(const std::vector<basic_block_sptr>& blocks);

} // namespace gr::mud
