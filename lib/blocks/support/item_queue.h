// SPDX-License-Identifier: GPL-3.0-or-later
// The queue in which a block holds a stream's items and tags.
#pragma once

#include <gnuradio/tags.h>

#include <algorithm>
#include <deque>
#include <utility>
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
    T* data() { return (d_lent ? d_lent : d_values.data()) + d_first; }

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
    //! Calls `use` as if `count` items had been appended, but copies only those that it leaves.
    //! \param items must follow a copy of the queue's items. `use` may only read and drop them.
    template <typename Use>
    void lend(const T* items, std::size_t count, Use&& use)
    {
        d_lent = const_cast<T*>(items) - d_size * d_width;
        d_first = 0;
        d_size += count;
        try {
            use();
        } catch (...) {
            drop(d_size);
            d_lent = nullptr;
            throw;
        }
        const T* const left = data();
        const auto staying = std::exchange(d_size, 0);
        d_lent = nullptr;
        d_first = 0;
        std::copy_n(left, staying * d_width, append(staying));
    }
    //! Moves the first `count` items to the end of `other`, without their tags.
    void move_to(item_queue& other, std::size_t count)
    {
        const auto staying = d_size - count;
        if (other.d_size > 0 || staying > count) {
            std::copy_n(data(), count * d_width, other.append(count));
            return drop(count);
        }
        // It is less work to hand over the memory, and to copy back the items that stay.
        d_values.swap(other.d_values);
        other.d_first = d_first;
        other.d_size = count;
        d_size = count;
        drop(count);
        std::copy_n(other.data() + count * d_width, staying * d_width, append(staying));
    }
    void clear() { *this = item_queue(d_width); }

    //! Tags the item at `offset`, which may be yet to come.
    void tag_at(std::uint64_t offset, const pmt::pmt_t& key, const pmt::pmt_t& value)
    {
        tag_t tag;
        tag.offset = offset;
        tag.key = key;
        tag.value = value;
        tags.insert(std::upper_bound(tags.begin(), tags.end(), tag, tag_t::offset_compare), tag);
    }
    //! Tags the next item to be appended.
    void tag_next(const pmt::pmt_t& key, const pmt::pmt_t& value) { tag_at(end(), key, value); }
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
    T* d_lent = nullptr;
    std::size_t d_width, d_first = 0, d_size = 0;
    std::uint64_t d_position = 0;
};

} // namespace gr::mud
