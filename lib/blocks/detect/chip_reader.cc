// SPDX-License-Identifier: GPL-3.0-or-later
// Follows a chip stream's tags and feeds a receiver kernel.
#include "blocks/detect/chip_reader.h"

namespace gr::mud {

using kernel::require;

chip_reader::chip_reader(const link_spec& link, kernel::chip_stream& receiver, tag_sink forward)
    : d_link(link),
      d_receiver(receiver),
      d_forward(std::move(forward)),
      d_quantum(receiver.quantum()),
      d_chips_per_symbol(link.chips_per_symbol()),
      d_fingerprint(link.fingerprint())
{
    restart();
}

void chip_reader::set_channels(const kernel::complex_matrix& channels)
{
    if (channels.size() > 0) {
        require(channels_are_known(), "channels is given, but only knowledge 'known' uses it");
        d_link.check_channels(channels);
    }
    const std::lock_guard lock(d_mutex);
    d_given.channels = {channels, d_link.chip_ports()};
    d_changed = true;
}

void chip_reader::set_noise_variance(std::optional<double> noise_variance)
{
    if (noise_variance) {
        require(channels_are_known(),
                "noise_variance is given, but only knowledge 'known' uses it");
        kernel::check_noise_variance(*noise_variance);
    }
    const std::lock_guard lock(d_mutex);
    d_given.noise_variance = noise_variance;
    d_changed = true;
}

void chip_reader::restart()
{
    d_receiver.flush();
    const std::lock_guard lock(d_mutex);
    // A stream with no frame tag is one endless frame.
    d_remaining = {channels_are_known() ? 0u : d_link.pilots,
                   std::numeric_limits<std::uint64_t>::max()};
    d_tagged = {};
    d_changed = true;
    d_tail = d_link.paths - 1;
    d_cleaned = d_fed = d_symbol = 0;
    d_framed = d_had_gap = false;
}

void chip_reader::resume()
{
    d_receiver.flush();
    if (d_framed)
        d_remaining = {};
    d_cleaned = d_fed = d_symbol = d_tagged_symbol = 0;
    d_had_gap = true;
}

void chip_reader::read(item_queue<gr_complex>& chips, bool ended)
{
    // One NaN would spoil every estimate that it entered, and running averages for good.
    const auto fresh = (chips.end() - std::max(d_cleaned, chips.position())) * chips.width();
    kernel::zero_non_finite(chips.data() + chips.size() * chips.width() - fresh, fresh);
    d_cleaned = chips.end();
    while (step(chips)) {
    }
    if (!ended)
        return;
    if (chips.size() != d_tail) { // a stream cut at a symbol's end lacks only its multipath tail
        std::fill_n(chips.append(d_tail), d_tail * chips.width(), 0);
        while (step(chips)) {
        }
    }
    d_receiver.flush();
    const auto unused = chips.size() > d_tail ? (chips.size() - d_tail) / d_chips_per_symbol : 0;
    require(unused == 0 || d_remaining.pilots > 0 || d_had_gap, "a block ends after ", unused,
            " symbols, but the link's code takes ", d_quantum);
}

//! Takes a mud_channel or mud_noise_variance tag. One that repeats what is known changes nothing.
void chip_reader::read_knowledge(const tag_t& tag, std::uint64_t position)
{
    bool same;
    if (pmt::eq(tag.key, tags::channel_key)) {
        const auto old = std::exchange(d_tagged.channels, tags::read_channels(tag.value, d_link));
        const auto& now = d_tagged.channels;
        // A code block's later channels have been announced, and have replaced the old ones.
        same = d_quantum == 1 && old.turns.size() + now.turns.size() == 0 &&
               old.taps.size() == now.taps.size() && old.taps == now.taps;
        d_tagged_symbol = d_symbol - (position - tag.offset) / d_chips_per_symbol;
    } else {
        const double variance = tags::read_noise_variance(tag.value);
        same = std::exchange(d_tagged.noise_variance, variance) == variance;
    }
    const std::lock_guard lock(d_mutex);
    d_changed |= !same;
}

void chip_reader::read_tag(const tag_t& tag, std::uint64_t position)
{
    if (pmt::eq(tag.key, tags::channel_key) || pmt::eq(tag.key, tags::noise_key)) {
        if (channels_are_known())
            read_knowledge(tag, position);
        return;
    }
    if (!pmt::eq(tag.key, tags::frame_key))
        return d_forward(tag.key, tag.value);
    d_receiver.flush();
    d_framed = true;
    d_remaining = tags::read_frame(tag.value, d_fingerprint);
    require(channels_are_known() || d_remaining.pilots == static_cast<std::uint64_t>(d_link.pilots),
            "a frame has ", d_remaining.pilots, " pilots, but the link has ", d_link.pilots);
    kernel::require_range("a frame's pilots", d_remaining.pilots, 0, link_spec::most_pilots);
    tags::check_whole_blocks(d_remaining, d_quantum);
    d_tagged_symbol -= std::exchange(d_symbol, 0);
    d_forward(tag.key, tags::with_entry(tag.value, "pilots", 0));
    const std::lock_guard lock(d_mutex);
    d_changed = true;
}

void chip_reader::update_channel()
{
    std::unique_lock lock(d_mutex);
    if (!channels_are_known() || !std::exchange(d_changed, false))
        return;
    const auto channels = d_given.channels.taps.size() ? d_given.channels : d_tagged.channels;
    const auto noise = d_given.noise_variance ? d_given.noise_variance : d_tagged.noise_variance;
    lock.unlock();
    require(channels.taps.size() > 0 && noise,
            "knowledge is 'known', but neither a parameter nor a tag gives ",
            channels.taps.size() ? "the noise variance" : "the channels",
            "; give it, or set knowledge to 'pilots'");
    d_tail = channels.taps.cols() / channels.antennas - 1;
    d_receiver.set_channel(channels, *noise, d_tagged_symbol);
}

//! Tells the receiver of the channel tags inside the next symbols, which it takes all at once.
void chip_reader::announce_channels(const item_queue<gr_complex>& chips, std::size_t symbols)
{
    if (const std::lock_guard lock(d_mutex); d_given.channels.taps.size() > 0)
        return;
    for (const auto& tag : chips.tags) {
        const auto since = tag.offset - chips.position(),
                   from = (since + d_chips_per_symbol - 1) / d_chips_per_symbol;
        if (from >= symbols)
            break;
        if (pmt::eq(tag.key, tags::channel_key))
            d_receiver.announce_channel(
                tags::read_channels(tag.value, d_link).advanced(from - since / d_chips_per_symbol),
                d_symbol + from);
    }
}

bool chip_reader::step(item_queue<gr_complex>& chips)
{
    if (chips.size() == 0)
        return false;
    chips.take_tags(chips.position() + 1,
                    [&](const tag_t& tag) { read_tag(tag, chips.position()); });
    const bool idle = d_remaining.pilots == 0 && d_remaining.symbols < d_quantum;
    const std::size_t unit =
        (d_remaining.pilots ? d_remaining.pilots : d_quantum) * d_chips_per_symbol;
    // Fading puts a tag on every symbol, so look no further than this step can go.
    const auto horizon = chips.position() + (idle ? chips.size() : chips.untagged() + unit);
    const auto next = std::find_if(chips.tags.begin(), chips.tags.end(), [&](const tag_t& tag) {
        return tag.offset >= horizon || pmt::eq(tag.key, tags::frame_key);
    });
    const bool frame_ahead = next != chips.tags.end() && next->offset < horizon;
    const std::size_t in_frame = frame_ahead ? next->offset - chips.position() : chips.size();
    if (idle || (frame_ahead && in_frame < unit)) {
        chips.drop(in_frame);
        return true;
    }
    if (chips.size() < unit)
        return false;
    if (d_remaining.pilots == 0)
        update_channel();
    if (chips.size() < unit + d_tail)
        return false;
    std::size_t count = std::exchange(d_remaining.pilots, 0);
    if (count == 0) {
        count =
            d_quantum * std::min<std::uint64_t>({std::min(in_frame, chips.size() - d_tail) / unit,
                                                 (chips.untagged() + unit - 1) / unit,
                                                 d_remaining.symbols / d_quantum});
        if (d_quantum > 1 && channels_are_known())
            announce_channels(chips, count);
        d_receiver.receive(chips.data(), count, d_symbol);
        d_fed += count;
        if ((d_remaining.symbols -= count) == 0)
            d_receiver.flush();
    } else if (!channels_are_known()) {
        d_receiver.train(chips.data());
    }
    d_symbol += count;
    chips.drop(count * d_chips_per_symbol);
    return true;
}

} // namespace gr::mud
