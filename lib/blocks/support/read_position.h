// SPDX-License-Identifier: GPL-3.0-or-later
// A sink that tells a source how far the other readers of its output have read.
#pragma once

#include "blocks/support/managed_block.h"

#include <gnuradio/buffer_reader.h>
#include <gnuradio/mud/api.h>
#include <gnuradio/sync_block.h>

#include <optional>

namespace gr::mud {

//! GNU Radio discards unread items at unlock() and at a restart. A source that can replay them
//! connects its complex outputs to this block as well, and learns from it where to go on.
class MUD_API read_position : public managed_block<sync_block>
{
public:
    explicit read_position(int channels);

    //! The items that the slowest reader has consumed, counted over all runs.
    std::uint64_t consumed() const { return d_earlier + d_consumed; }
    //! Whether a start() or unlock() has broken the stream since the last call. If so, it must go
    //! on from consumed().
    bool take_break() { return d_broken.exchange(false); }

    //! Where the stream in `written` goes on after a gap, if its source replays.
    static std::optional<std::uint64_t> replayed_from(buffer& written);

    bool check_topology(int inputs, int outputs) override;
    int work(int count, gr_vector_const_void_star&, gr_vector_void_star&) override;

private:
    //! The count of the slowest other reader since the last start() or unlock().
    std::uint64_t slowest() const;
    void prepare(beginning how) override;
    //! This block needs no item, so those that it has not read make no gap.
    int copied_ahead() const override { return std::numeric_limits<int>::max(); }

    std::uint64_t d_earlier = 0, d_written = 0;
    std::atomic<std::uint64_t> d_consumed{0};
    std::atomic<bool> d_broken{false};
};

} // namespace gr::mud
