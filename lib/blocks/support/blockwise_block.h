// SPDX-License-Identifier: GPL-3.0-or-later
// The base of blocks that work on whole code blocks.
#pragma once

#include "blocks/support/queued_block.h"
#include "blocks/support/tags.h"

namespace gr::mud {

//! A block that works on whole code blocks. Tags go to the start of theirs.
template <typename In, typename Out>
class blockwise_block : public queued_block<In, Out>
{
protected:
    //! \param size input items a code block
    blockwise_block(const link_spec& link, std::size_t size)
        : d_users(link.users()),
          d_size(size),
          d_block_symbols(link.block_symbols()),
          d_fingerprint(link.fingerprint())
    {
    }

    //! Appends the output of `blocks` code blocks.
    virtual void convert(const In* in, std::size_t blocks) = 0;
    //! \param at the tag's place in the next code block
    virtual void on_tag(const tag_t& tag, std::size_t /*at*/)
    {
        if (!pmt::eq(tag.key, tags::statistics_key))
            this->tag_outputs(tag.key, tag.value);
    }

    void restart() override { d_out_of_step = false; }

    const int d_users;

private:
    void resume() final { d_out_of_step = true; }

    //! After a gap, drops the part of a code block that comes before a frame's start.
    void find_step()
    {
        auto& in = this->d_in;
        const auto frame = std::find_if(in.tags.begin(), in.tags.end(), [](const tag_t& tag) {
            return pmt::eq(tag.key, tags::frame_key);
        });
        if (frame == in.tags.end() || frame->offset >= in.position() + d_size)
            return;
        const auto start = frame->offset;
        in.take_tags(start, [&](const tag_t& tag) { on_tag(tag, 0); });
        in.drop(start - in.position());
        d_out_of_step = false;
    }

    void process(bool ended) final
    {
        auto& in = this->d_in;
        while (in.size() >= d_size) {
            if (d_out_of_step)
                find_step();
            if (in.size() < d_size)
                break;
            in.take_tags(in.position() + d_size, [&](const tag_t& tag) {
                const std::size_t at = tag.offset - in.position();
                if (pmt::eq(tag.key, tags::frame_key)) {
                    tags::check_whole_blocks(tags::read_frame(tag.value, d_fingerprint),
                                             d_block_symbols);
                    check_length(at);
                }
                on_tag(tag, at);
            });
            const auto blocks = in.untagged() / d_size;
            convert(in.data(), blocks);
            in.drop(blocks * d_size);
        }
        if (ended && !d_out_of_step)
            check_length(in.size());
    }

    void check_length(std::size_t left) const
    {
        kernel::require(left == 0, "a block ends after ", left,
                        " items, but the link's code takes ", d_size);
    }

    const std::size_t d_size, d_block_symbols;
    const std::uint64_t d_fingerprint;
    bool d_out_of_step = false; // a gap may have cut a code block, and no frame has begun since
};

} // namespace gr::mud
