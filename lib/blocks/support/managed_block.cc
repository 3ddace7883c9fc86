// SPDX-License-Identifier: GPL-3.0-or-later
// Finds out what unlock() does to a block's streams, and keeps the cause of its failure.
#include "blocks/support/managed_block.h"

#include "blocks/support/read_position.h"

#include <gnuradio/buffer_reader.h>
#include <gnuradio/flowgraph.h>
#include <gnuradio/mud/failure.h>

#include <set>

namespace gr::mud {

//! Whether any buffer has unread items, among all the blocks that streams join to `start`.
bool block_life::holds_items(const block& start)
{
    std::set<const block*> seen{&start};
    std::vector<const block*> waiting{&start};
    const auto visit = [&](const block_sptr& next) {
        if (seen.insert(next.get()).second)
            waiting.push_back(next.get());
    };
    while (!waiting.empty()) {
        const auto detail = waiting.back()->detail();
        const auto* ours = dynamic_cast<const block_life*>(waiting.back());
        waiting.pop_back();
        for (int port = 0; port < detail->ninputs(); port++) {
            const auto reader = detail->input(port); // null if the block was disconnected
            if (!reader || reader->items_available() > (ours ? ours->copied_ahead() : 0))
                return true;
            visit(reader->buffer()->link());
        }
        for (int port = 0; port < detail->noutputs(); port++)
            for (std::size_t n = 0; n < detail->output(port)->nreaders(); n++)
                visit(detail->output(port)->reader(n)->link());
    }
    return false;
}

void block_life::survey(const block& self)
{
    auto detail = self.detail();
    d_gap = true;
    if (!detail)
        return;
    try {
        d_gap = holds_items(self);
        // After a gap, the next item to arrive is the next one that the source makes, or the
        // first that it replays.
        std::optional<double> replayed;
        double rate = 1, sent = 0;
        d_foreign_source = true;
        // Blocks that are left from earlier flowgraphs may have been wired into a ring since.
        std::set<block_detail_sptr> seen;
        while (detail->ninputs() > 0 && detail->input(0) && seen.insert(detail).second) {
            const auto buffer = detail->input(0)->buffer();
            const auto writer = buffer->link();
            sent = rate * buffer->nitems_written();
            if (const auto from = read_position::replayed_from(*buffer); from && d_gap)
                replayed = rate * *from;
            rate *= writer->relative_rate();
            d_foreign_source &= !dynamic_cast<const block_life*>(writer.get());
            detail = writer->detail();
        }
        d_items_sent += replayed.value_or(sent);
    } catch (const std::bad_weak_ptr&) {
        // A neighbour in an earlier flowgraph has been freed, so the stream cannot go on anyway.
    }
}

block_life::beginning block_life::begin(const block& self)
{
    if (d_run.lock() == self.detail())
        return d_gap ? beginning::after_gap : beginning::unbroken;
    d_run = self.detail();
    d_items_sent = 0;
    d_failure_rank = 0;
    return beginning::new_run;
}

void block_life::fail(logger& log) noexcept
{
    static std::atomic<std::uint64_t> failures{0};
    if (d_failure_rank)
        return;
    d_failure = std::current_exception();
    d_failure_rank = ++failures;
    try {
        try {
            throw;
        } catch (const std::exception& error) {
            log.error("{}", error.what());
        }
    } catch (const std::bad_alloc&) {
        // The log needs memory too.
    }
}

std::vector<basic_block_sptr> blocks_in(const hier_block2& graph)
{
    // GNU Radio installs no header for flat_flowgraph, whose only base is flowgraph.
    return std::reinterpret_pointer_cast<flowgraph>(graph.flatten())->calc_used_blocks();
}

block_failure first_failure(const std::vector<basic_block_sptr>& blocks)
{
    block_failure first;
    auto earliest = std::numeric_limits<std::uint64_t>::max();
    for (const auto& each : blocks) {
        const auto* ours = dynamic_cast<const block_life*>(each.get());
        if (const auto rank = ours ? ours->failure_rank() : 0; rank && rank < earliest) {
            earliest = rank;
            first = {each->name(), ours->failure()};
        }
    }
    return first;
}

} // namespace gr::mud
