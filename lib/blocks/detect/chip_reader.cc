// SPDX-License-Identifier: GPL-3.0-or-later
// Follows a chip stream's tags and feeds a receiver kernel.
#include "blocks/detect/chip_reader.h"

namespace gr::mud {

using kernel::require;

chip_reader::chip_reader(const link_spec& link,
                         kernel::chip_stream& receiver,
                         tag_sink forward,
                         channel_guard::warning_sink warn)
    : d_link(link),
      d_receiver(receiver),
      d_forward(std::move(forward)),
      d_quantum(receiver.quantum()),
      d_chips_per_symbol(link.chips_per_symbol()),
      d_fingerprint(link.fingerprint()),
      d_guard(link, std::move(warn))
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
    // A stream with no frame tag is one endless frame, unless its pilots come again.
    d_remaining = {channels_are_known() ? 0u : d_link.pilots,
                   std::numeric_limits<std::uint64_t>::max()};
    d_tagged = {};
    d_changed = true;
    d_tail = d_link.paths - 1;
    d_cleaned = d_fed = d_symbol = 0;
    d_framed = d_had_gap = d_overruled = false;
    d_frame_symbols = 0;
    d_guard.restart();
    d_last_chips.assign(kernel::pilot_check::early_taps * d_link.chip_ports(), 0);
}

void chip_reader::resume()
{
    d_receiver.flush();
    if (d_framed)
        d_remaining = {};
    else if (std::exchange(d_frame_symbols, 0) > 0)
        d_remaining = {0, std::numeric_limits<std::uint64_t>::max()};
    d_cleaned = d_fed = d_symbol = d_tagged_symbol = 0;
    d_had_gap = true;
}

void chip_reader::read(item_queue<gr_complex>& chips, bool ended)
{
    // One NaN would spoil every estimate that it entered, and running averages for good.
    const auto fresh = (chips.end() - std::max(d_cleaned, chips.position())) * chips.width();
    kernel::zero_non_finite(chips.data() + chips.size() * chips.width() - fresh, fresh);
    d_cleaned = chips.end();
    while (step(chips, ended)) {
    }
    if (!ended)
        return;
    if (chips.size() != d_tail) { // a stream cut at a symbol's end lacks only its multipath tail
        std::fill_n(chips.append(d_tail), d_tail * chips.width(), 0);
        while (step(chips, ended)) {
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
    d_overruled = false;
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
    if (!channels_are_known() || d_overruled || !std::exchange(d_changed, false))
        return;
    const auto channels = d_given.channels.taps.size() ? d_given.channels : d_tagged.channels;
    const auto noise = d_given.noise_variance ? d_given.noise_variance : d_tagged.noise_variance;
    lock.unlock();
    require(channels.taps.size() > 0 && noise,
            "knowledge is 'known', but neither a parameter nor a tag gives ",
            channels.taps.size() ? "the noise variance" : "the channels",
            "; give it, or set knowledge to 'pilots'. A file keeps no tags, so play it with "
            "'pilots', and with Repeat off");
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

//! The next `count` chips, after those that the guard's channels reach back to.
const gr_complex* chip_reader::with_earlier_chips(item_queue<gr_complex>& chips, std::size_t count)
{
    d_joined = d_last_chips;
    d_joined.insert(d_joined.end(), chips.data(), chips.data() + count * chips.width());
    return d_joined.data();
}

void chip_reader::drop(item_queue<gr_complex>& chips, std::size_t count)
{
    const auto size = count * chips.width(), kept = std::min(size, d_last_chips.size());
    d_last_chips.insert(d_last_chips.end(), chips.data() + size - kept, chips.data() + size);
    d_last_chips.erase(d_last_chips.begin(), d_last_chips.begin() + kept);
    chips.drop(count);
}

//! A file keeps no tags, so a stream without them is watched for a second set of pilots.
bool chip_reader::seeks_frames() const
{
    // Looking costs more than detecting, so it ends after so many symbols, or sooner if the pilots
    // are longer than the usual so many chips.
    constexpr std::int64_t longest_frame = 8192, usual_pilot_chips = 1024;
    return !d_framed && !d_had_gap && !channels_are_known() && d_frame_symbols == 0 &&
           d_remaining.pilots == 0 && d_symbol > d_link.pilots &&
           (d_symbol - d_link.pilots) *
                   std::max<std::int64_t>(d_link.pilots * d_chips_per_symbol / usual_pilot_chips,
                                          1) <=
               longest_frame;
}

void chip_reader::start_untagged_frame()
{
    d_receiver.flush();
    d_remaining = {static_cast<std::uint64_t>(d_link.pilots), d_frame_symbols};
    d_symbol = 0;
    d_overruled = false;
}

//! Learns from a frame's `count` pilots, and holds the channels against them.
void chip_reader::read_pilots(item_queue<gr_complex>& chips, std::size_t count)
{
    using origin = channel_guard::origin;
    origin from = origin::pilots;
    channel_guard::channel assumed;
    if (channels_are_known()) {
        const std::lock_guard lock(d_mutex);
        from = d_given.channels.taps.size() ? origin::parameter : origin::tags;
        assumed = {(from == origin::tags ? d_tagged : d_given).channels,
                   d_given.noise_variance.value_or(d_tagged.noise_variance.value_or(0))};
    } else {
        d_receiver.train(chips.data());
        d_tail = d_link.paths - 1;
        assumed = d_receiver.channel();
    }
    // The guard knows only steady channels of the link's paths, which adaptive filters do not have.
    const bool fades = std::any_of(chips.tags.begin(), chips.tags.end(), [&](const tag_t& tag) {
        return pmt::eq(tag.key, tags::channel_key) &&
               tag.offset < chips.position() + count * d_chips_per_symbol;
    });
    if (fades || count != std::size_t(d_link.pilots) || assumed.first.turns.size() > 0 ||
        assumed.first.taps.cols() != d_link.paths * d_link.chip_ports())
        return;
    if (auto better =
            d_guard.review(with_earlier_chips(chips, count * d_chips_per_symbol), assumed, from)) {
        d_overruled = true;
        d_tail = d_link.paths - 1 + kernel::pilot_check::late_taps;
        d_receiver.set_channel(std::move(better->first), better->second, 0);
    }
}

bool chip_reader::step(item_queue<gr_complex>& chips, bool ended)
{
    if (chips.size() == 0)
        return false;
    chips.take_tags(chips.position() + 1,
                    [&](const tag_t& tag) { read_tag(tag, chips.position()); });
    const bool seeking = seeks_frames();
    if (seeking && chips.size() >= d_link.pilots * d_chips_per_symbol + d_tail) {
        if (!d_pilot_detector)
            d_pilot_detector.emplace(d_link);
        if (d_pilot_detector->starts_frame(chips.data())) {
            d_frame_symbols = d_symbol - d_link.pilots;
            d_remaining = {};
        }
    } else if (seeking && !ended) {
        return false;
    }
    if (!d_framed && d_frame_symbols > 0 && d_remaining.pilots + d_remaining.symbols == 0)
        start_untagged_frame();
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
        drop(chips, in_frame);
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
        if (seeking || (d_symbol == d_link.pilots && !d_framed && !channels_are_known()))
            count = d_quantum;
        if (d_quantum > 1 && channels_are_known() && !d_overruled)
            announce_channels(chips, count);
        d_receiver.receive(d_overruled
                               ? with_earlier_chips(chips, count * d_chips_per_symbol + d_tail)
                               : chips.data(),
                           count, d_symbol);
        d_fed += count;
        if ((d_remaining.symbols -= count) == 0)
            d_receiver.flush();
    } else {
        read_pilots(chips, count);
    }
    d_symbol += count;
    drop(chips, count * d_chips_per_symbol);
    return true;
}

} // namespace gr::mud
