// SPDX-License-Identifier: GPL-3.0-or-later
// Follows a chip stream's tags and feeds a receiver kernel.
#pragma once

#include "blocks/detect/channel_guard.h"
#include "blocks/support/queued_block.h"
#include "blocks/support/tags.h"

#include "kernel/detect/chip_stream.h"

#include <mutex>
#include <optional>

namespace gr::mud {

//! Follows a chip stream's frames, pilots and channels, and feeds a receiver with them.
class chip_reader
{
public:
    //! Takes a tag that belongs on the output of the symbols that follow.
    using tag_sink = std::function<void(const pmt::pmt_t& key, const pmt::pmt_t& value)>;

    chip_reader(const link_spec& link,
                kernel::chip_stream& receiver,
                tag_sink forward,
                channel_guard::warning_sink warn);

    //! These stand in for the tags, unless empty. Safe from any thread.
    void set_channels(const kernel::complex_matrix& channels);
    void set_noise_variance(std::optional<double> noise_variance);

    //! The chips of the fewest symbols that the receiver takes at once.
    std::size_t quantum_chips() const { return d_quantum * d_chips_per_symbol; }
    //! Data symbols given to the receiver since restart() or resume().
    std::uint64_t symbols_fed() const { return d_fed; }

    void restart();
    //! After a gap: keeps what is known of the channels, and waits for a frame if there are frames.
    void resume();
    void read(item_queue<gr_complex>& chips, bool ended);

private:
    bool channels_are_known() const { return d_receiver.source() == kernel::knowledge::known; }
    void read_tag(const tag_t& tag, std::uint64_t position);
    void read_knowledge(const tag_t& tag, std::uint64_t position);
    bool step(item_queue<gr_complex>& chips, bool ended);
    const gr_complex* with_earlier_chips(item_queue<gr_complex>& chips, std::size_t count);
    void drop(item_queue<gr_complex>& chips, std::size_t count);
    bool seeks_frames() const;
    void start_untagged_frame();
    void read_pilots(item_queue<gr_complex>& chips, std::size_t count);
    void update_channel();
    void announce_channels(const item_queue<gr_complex>& chips, std::size_t symbols);

    const link_spec d_link;
    kernel::chip_stream& d_receiver;
    const tag_sink d_forward;
    const std::size_t d_quantum, d_chips_per_symbol;
    const std::uint64_t d_fingerprint;

    struct channel_knowledge {
        kernel::channel_state channels;
        std::optional<double> noise_variance;
    };
    std::mutex d_mutex; // guards d_given and d_changed
    channel_knowledge d_given, d_tagged;
    bool d_changed = true;

    tags::frame d_remaining{};        // of the present frame
    std::int64_t d_symbol = 0;        // the next, counted in its frame
    std::int64_t d_tagged_symbol = 0; // that of the last mud_channel tag
    std::size_t d_tail = 0;           // chips by which a symbol's window outlasts its interval
    std::uint64_t d_cleaned = 0;      // chips before this one are known to be finite
    std::uint64_t d_fed = 0;
    bool d_framed = false, d_had_gap = false;

    channel_guard d_guard;
    bool d_overruled = false;                       // the guard has replaced this frame's channels
    std::vector<gr_complex> d_last_chips, d_joined; // those dropped last, and they with the next
    std::optional<kernel::pilot_detector> d_pilot_detector;
    std::uint64_t d_frame_symbols =
        0; // of data between the pilots of a stream without tags, once seen
};

} // namespace gr::mud
