// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_support.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <deque>
#include <limits>
#include <vector>

namespace gr::mud {

//! A stream's items and tags, contiguous in memory. Tag offsets count from the first item ever.
template <typename T>
class item_queue
{
public:
    explicit item_queue(std::size_t width) : d_width(width) {}

    std::size_t width() const { return d_width; }
    std::size_t size() const { return d_size; }
    std::uint64_t position() const { return d_position; }
    std::uint64_t end() const { return d_position + d_size; }
    T* data() { return d_values.data() + d_first; }

    //! Room for `count` more items, not cleared. Earlier pointers lapse.
    T* append(std::size_t count)
    {
        const auto held = d_size * d_width, needed = held + count * d_width;
        if (d_first + needed > d_values.size()) {
            std::move(data(), data() + held, d_values.data());
            d_first = 0;
            d_values.resize(std::max(d_values.size(),
                                     needed + needed / 2 + std::min<std::size_t>(needed, 1 << 18)));
        }
        d_size += count;
        return data() + held;
    }
    void drop(std::size_t count)
    {
        d_size -= count;
        d_first = d_size ? d_first + count * d_width : 0;
        d_position += count;
    }
    void clear() { *this = item_queue(d_width); }

    //! Tags the next item to be appended.
    void tag_next(const pmt::pmt_t& key, const pmt::pmt_t& value)
    {
        tag_t& tag = tags.emplace_back();
        tag.offset = end();
        tag.key = key;
        tag.value = value;
    }
    //! Removes the tags before `offset`, handing each to `use`.
    template <typename Use>
    void take_tags(std::uint64_t offset, Use&& use)
    {
        for (; !tags.empty() && tags.front().offset < offset; tags.pop_front())
            use(tags.front());
    }
    //! Items before the first tag that is left.
    std::size_t untagged() const
    {
        return tags.empty() ? d_size : tags.front().offset - d_position;
    }

    std::deque<tag_t> tags;

private:
    std::vector<T> d_values;
    std::size_t d_width, d_first = 0, d_size = 0;
    std::uint64_t d_position = 0;
};

//! A block that works on queues of its own. So its frames may be larger than the stream buffers,
//! the scheduler's cuts cannot show in its output, and it can flush when its input ends.
template <typename In, typename Out>
class queued_block : virtual public block
{
public:
    void forecast(int, gr_vector_int& required) final
    {
        std::fill(required.begin(), required.end(), !pending() && !d_ended && !upstream_ended(0));
    }

    int general_work(int room,
                     gr_vector_int& available,
                     gr_vector_const_void_star& in,
                     gr_vector_void_star& out) final
    {
        if (!pending() && !d_ended) {
            // What is taken at once should stay in the cache while it passes through the queues.
            const int most = std::max<int>((1 << 19) / sizeof(In) / d_in.width(), 1024);
            const int count = std::min(*std::min_element(available.begin(), available.end()), most);
            d_ended = upstream_ended(count);
            take(in, count);
            const int result = guarded(d_logger, [&] {
                process(d_ended);
                return 0;
            });
            d_ended |= result == WORK_DONE;
        }
        if (!pending())
            return d_ended ? WORK_DONE : 0;
        for (std::size_t port = 0; port < d_outputs.size(); port++)
            give(port, room, port < out.size() ? static_cast<Out*>(out[port]) : nullptr);
        return WORK_CALLED_PRODUCE;
    }

    bool start() override
    {
        // Unlocking a flowgraph calls this too, but keeps the streams going.
        if (nitems_read(0) == 0) {
            restart();
            d_in = input_queue(detail()->ninputs());
            for (auto& output : d_outputs)
                output.clear();
            d_ended = false;
        }
        return keep_reserved(*this);
    }

protected:
    //! Several inputs are woven into one queue, with the first one's tags.
    //! All outputs have one item size; d_out is the first.
    queued_block()
        : d_in(input_queue(input_signature()->min_streams())),
          d_outputs(output_signature()->max_streams(),
                    item_queue<Out>(output_signature()->sizeof_stream_item(0) / sizeof(Out))),
          d_out(d_outputs[0])
    {
        set_tag_propagation_policy(TPP_DONT);
        reserve_output(*this);
    }

    //! Moves all that it can from d_in to the outputs. \param ended no more input will come
    virtual void process(bool ended) = 0;
    //! Forgets the stream so far.
    virtual void restart() {}

    //! Passes the tags of the next `count` input items on to the next output item.
    void forward_tags(std::size_t count = 1)
    {
        d_in.take_tags(d_in.position() + count,
                       [&](const tag_t& tag) { d_out.tag_next(tag.key, tag.value); });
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

    void take(const gr_vector_const_void_star& in, int count)
    {
        std::vector<tag_t> found;
        get_tags_in_window(found, 0, 0, count);
        for (auto& tag : found) {
            tag.offset += d_in.end() - nitems_read(0);
            d_in.tags.push_back(std::move(tag));
        }
        In* items = d_in.append(count);
        if (in.size() == 1)
            std::copy_n(static_cast<const In*>(in[0]), count * d_in.width(), items);
        for (std::size_t port = 0; in.size() > 1 && port < in.size(); port++)
            for (int n = 0; n < count; n++)
                items[n * in.size() + port] = static_cast<const In*>(in[port])[n];
        consume_each(count);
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

    bool d_ended = false;
};

} // namespace gr::mud
