// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "queued_block.h"
#include "tags.h"

#include <gnuradio/mud/kernel/channel_estimator.h>
#include <gnuradio/mud/kernel/knowledge.h>

#include <mutex>
#include <optional>

namespace gr::mud {

//! Follows a chip stream's frames, pilots and channels, and hands its symbols to a receiver.
class chip_reader
{
public:
    //! What the block does with the stream.
    struct receiver {
        //! The channel, for the symbols that follow.
        virtual void on_channel(const kernel::signatures& model, double noise_variance) = 0;
        //! A frame's pilots, with knowledge::averages only.
        virtual void on_training(const gr_complex* /*chips*/, const kernel::float_rows& /*symbols*/)
        {
        }
        virtual void on_symbols(const gr_complex* chips, std::size_t count) = 0;
        //! No symbol follows directly on the last.
        virtual void on_gap() {}
        //! A tag that belongs on the output of the symbols that follow.
        virtual void on_tag(const pmt::pmt_t& key, const pmt::pmt_t& value) = 0;

    protected:
        ~receiver() = default;
    };

    //! \param quantum symbols are handed over in multiples of this, under one channel
    chip_reader(const link_spec& link, kernel::knowledge source, std::size_t quantum);

    //! These stand in for the tags, unless empty. Safe from any thread.
    void set_channels(const kernel::complex_matrix& channels);
    void set_noise_variance(std::optional<double> noise_variance);

    void restart();
    void read(item_queue<gr_complex>& chips, bool ended, receiver& target);

private:
    void read_tag(const tag_t& tag, receiver& target);
    bool step(item_queue<gr_complex>& chips, receiver& target);
    void read_pilots(const gr_complex* chips, receiver& target);
    void update_channel(receiver& target);

    const link_spec d_link;
    const kernel::knowledge d_source;
    const std::size_t d_quantum, d_length;
    const std::uint64_t d_fingerprint;
    const kernel::matrix d_codes;
    const kernel::float_rows d_pilots;
    std::optional<kernel::pilot_estimator> d_estimator;

    struct channel_knowledge {
        kernel::channel_state channels;
        std::optional<double> noise_variance;
    };
    std::mutex d_mutex; // guards d_given and d_changed
    channel_knowledge d_given, d_tagged;
    bool d_changed = true;
    std::uint64_t d_channel_age = 0; // symbols since the tagged channels held

    tags::frame d_left{};        // of the present frame
    std::size_t d_tail = 0;      // chips by which a symbol's window outlasts its interval
    std::uint64_t d_cleaned = 0; // chips before this one are known to be finite
};

} // namespace gr::mud
