// SPDX-License-Identifier: GPL-3.0-or-later
// The base of the blocks that hold their input and output in queues of their own.
#pragma once

#include "blocks/support/item_queue.h"
#include "blocks/support/managed_block.h"

#include <gnuradio/buffer_reader.h>

#include <cmath>
#include <limits>

namespace gr::mud {

//! A block that works on queues of its own. So its frames may be larger than the stream buffers,
//! the scheduler's cuts cannot show in its output, and it can flush when its input ends.
//! A block with no stream output leaves `Out` unnamed.
template <typename In, typename Out = char>
class queued_block : public managed_block<block>
{
public:
    void forecast(int, gr_vector_int& required) final
    {
        const bool needs_input = !pending() && !d_ended && !upstream_ended(d_copied_ahead);
        std::fill(required.begin(), required.end(), needs_input ? d_copied_ahead + 1 : 0);
    }

    int general_work(int room,
                     gr_vector_int& available,
                     gr_vector_const_void_star& in,
                     gr_vector_void_star& out) final
    {
        if (!pending() && !d_ended) {
            const int count =
                std::min(*std::min_element(available.begin(), available.end()), most_taken());
            d_ended = upstream_ended(count);
            const bool went_well = !failure_rank() && guarded([&] {
                take(in, count);
                process(d_ended);
                limit_waiting_tags();
            });
            d_ended |= !went_well;
        }
        if (!pending())
            return d_ended ? WORK_DONE : 0;
        const bool given = guarded([&] {
            for (std::size_t port = 0; port < d_outputs.size(); port++)
                give(port, room, port < out.size() ? static_cast<Out*>(out[port]) : nullptr);
        });
        return given ? WORK_CALLED_PRODUCE : WORK_DONE;
    }

protected:
    //! Several inputs are woven into one queue, with the first one's tags.
    //! All outputs have one item size; d_out is the first.
    queued_block()
        : d_in(input_queue(input_signature()->min_streams())),
          d_outputs(is_sink() ? 1 : output_signature()->max_streams(),
                    item_queue<Out>(
                        is_sink() ? 1 : output_signature()->sizeof_stream_item(0) / sizeof(Out))),
          d_out(d_outputs[0])
    {
        set_tag_propagation_policy(TPP_DONT);
        reserve_output(*this);
    }

    //! Moves all that it can from d_in to the outputs. \param ended no more input will come
    virtual void process(bool ended) = 0;
    //! After a gap in a stream from stock blocks, input is skipped up to a multiple of this.
    virtual std::size_t alignment_items() const { return 1; }

    //! The input items for one call of process(), which should stay in the cache meanwhile.
    virtual int most_taken() const
    {
        return std::max<int>((1 << 19) / sizeof(In) / d_in.width(), 1024);
    }

    //! A block that never changes d_in's items, and always leaves fewer than this many, may say so.
    //! It then reads most of them in the stream's own buffer, with no copy.
    virtual int most_left() const { return std::numeric_limits<int>::max(); }

    //! Each gap starts the queues anew. This is the place of d_in's item 0 in the whole run.
    std::uint64_t origin() const { return d_origin; }

    //! Passes the tags of the next `count` input items on to the next output item.
    void forward_tags(std::size_t count = 1)
    {
        d_in.take_tags(d_in.position() + count,
                       [&](const tag_t& tag) { d_out.tag_next(tag.key, tag.value); });
    }

    //! Moves items with their tags to the output, in a block that changes them where they lie.
    void pass_on(std::size_t count)
    {
        d_in.take_tags(d_in.position() + count,
                       [&](const tag_t& tag) { d_out.tags.push_back(tag); });
        d_in.move_to(d_out, count);
    }

    void tag_outputs(const pmt::pmt_t& key, const pmt::pmt_t& value)
    {
        for (auto& output : d_outputs)
            output.tag_next(key, value);
    }

    //! Appends `count` items to each output, from `items` that go round the outputs in turn.
    void append_woven(const Out* items, std::size_t count)
    {
        const auto ports = d_outputs.size();
        for (std::size_t port = 0; port < ports; port++) {
            Out* own = d_outputs[port].append(count);
            for (std::size_t n = 0; n < count; n++)
                own[n] = items[n * ports + port];
        }
    }

    item_queue<In> d_in;
    std::vector<item_queue<Out>> d_outputs;
    item_queue<Out>& d_out;

private:
    //! Tags that may wait for an output item. More come only while the input yields no output.
    static constexpr std::size_t most_waiting_tags = 1 << 16;

    bool is_sink() const { return output_signature()->max_streams() == 0; }

    void prepare(beginning how) final
    {
        d_copied_ahead = 0;
        if (how == beginning::unbroken)
            return;
        managed_block::prepare(how);
        if (how == beginning::new_run) {
            d_origin = d_to_skip = 0;
        } else {
            // The second is the larger if a block upstream does not state its rate.
            d_origin = std::max<std::uint64_t>(std::llround(d_items_sent),
                                               d_origin + d_in.end() - d_to_skip);
            const auto unit = d_foreign_source ? alignment_items() : 1;
            d_to_skip = (unit - d_origin % unit) % unit;
            d_origin += d_to_skip;
        }
        d_in = input_queue(detail()->ninputs());
        for (auto& output : d_outputs)
            output.clear();
        d_ended = false;
    }

    int copied_ahead() const final { return d_copied_ahead; }

    void limit_waiting_tags()
    {
        for (auto& output : d_outputs) {
            if (output.size() > 0 || output.tags.size() <= most_waiting_tags)
                continue;
            if (!std::exchange(d_dropped_tags, true))
                d_logger->warn("over {} tags wait for an output item; the oldest are dropped",
                               most_waiting_tags);
            output.tags.erase(output.tags.begin(), output.tags.end() - most_waiting_tags);
        }
    }

    item_queue<In> input_queue(int inputs) const
    {
        return item_queue<In>(inputs * input_signature()->sizeof_stream_item(0) / sizeof(In));
    }

    bool pending() const
    {
        return std::any_of(d_outputs.begin(), d_outputs.end(),
                           [](auto& queue) { return queue.size() > 0; });
    }

    bool upstream_ended(int left)
    {
        for (int port = 0; port < detail()->ninputs(); port++) {
            const auto reader = detail()->input(port);
            const thread::scoped_lock lock(*reader->mutex());
            if (reader->done() && reader->items_available() == left)
                return true;
        }
        return false;
    }

    //! Queues the input buffers' first `end` items, but for those that it has or must skip.
    void take(const gr_vector_const_void_star& in, int end)
    {
        const int skipped = std::min<std::uint64_t>(d_to_skip, end - d_copied_ahead);
        const int first = d_copied_ahead + skipped, count = end - first;
        d_to_skip -= skipped;
        std::vector<tag_t> found;
        get_tags_in_window(found, 0, d_copied_ahead, end);
        for (auto& tag : found) {
            tag.offset =
                d_in.end() + std::max<std::int64_t>(tag.offset - nitems_read(0) - first, 0);
            d_in.tags.push_back(std::move(tag));
        }
        const int copied = in.size() == 1 ? std::min(count, most_left()) : count;
        In* items = d_in.append(copied);
        const In* const own = static_cast<const In*>(in[0]) + first * d_in.width();
        if (in.size() == 1)
            std::copy_n(own, copied * d_in.width(), items);
        if (copied < count) {
            process(false); // What this leaves is in the stream's buffer too.
            d_in.lend(own + copied * d_in.width(), count - copied, [this] { process(false); });
        }
        for (std::size_t port = 0; in.size() > 1 && port < in.size(); port++)
            for (int n = 0; n < count; n++)
                items[n * in.size() + port] = static_cast<const In*>(in[port])[first + n];
        // GNU Radio ends a sink whose input is done and empty without a last call. One item left in
        // the buffer makes sure of that call, in which the block flushes.
        d_copied_ahead = is_sink() && !d_ended && end > 0;
        consume_each(end - d_copied_ahead);
    }

    //! \param items null for a port that is not connected
    void give(std::size_t port, std::size_t room, Out* items)
    {
        auto& queue = d_outputs[port];
        const auto count = items ? std::min(room, queue.size()) : queue.size();
        queue.take_tags(queue.position() + count, [&](const tag_t& tag) {
            if (items)
                add_item_tag(port, nitems_written(port) + tag.offset - queue.position(), tag.key,
                             tag.value);
        });
        if (items) {
            std::copy_n(queue.data(), count * queue.width(), items);
            produce(port, count);
        }
        queue.drop(count);
    }

    bool d_ended = false, d_dropped_tags = false;
    int d_copied_ahead = 0;
    std::uint64_t d_origin = 0, d_to_skip = 0;
};

} // namespace gr::mud
