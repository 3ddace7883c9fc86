// SPDX-License-Identifier: GPL-3.0-or-later
#include "chip_reader.h"

namespace gr::mud {

using kernel::knowledge;
using kernel::require;

chip_reader::chip_reader(const link_spec& link, knowledge source, std::size_t quantum)
    : d_link(link),
      d_source(source),
      d_quantum(quantum),
      d_length(link.chips_per_symbol()),
      d_fingerprint(link.fingerprint()),
      d_codes(link.unit_codes()),
      d_pilots(link.pilot_symbols())
{
    if (source == knowledge::pilots)
        d_estimator.emplace(link);
    require(source != knowledge::averages || link.pilots > 0,
            "pilots is 0, but sample averages need training symbols");
    restart();
}

void chip_reader::set_channels(const kernel::complex_matrix& channels)
{
    if (channels.size() > 0) {
        require(d_source == knowledge::known,
                "channels is given, but only knowledge 'known' uses it");
        d_link.check_channels(channels);
    }
    const std::lock_guard lock(d_mutex);
    d_given.channels = {channels, d_link.antennas};
    d_changed = true;
}

void chip_reader::set_noise_variance(std::optional<double> noise_variance)
{
    if (noise_variance) {
        require(d_source == knowledge::known,
                "noise_variance is given, but only knowledge 'known' uses it");
        kernel::check_noise_variance(*noise_variance);
    }
    const std::lock_guard lock(d_mutex);
    d_given.noise_variance = noise_variance;
    d_changed = true;
}

void chip_reader::restart()
{
    const std::lock_guard lock(d_mutex);
    // A stream with no frame tag is one endless frame.
    d_left = {d_source == knowledge::known ? 0u : d_link.pilots,
              std::numeric_limits<std::uint64_t>::max()};
    d_tagged = {};
    d_changed = true;
    d_tail = d_link.paths - 1;
    d_cleaned = 0;
}

void chip_reader::read(item_queue<gr_complex>& chips, bool ended, receiver& target)
{
    // One NaN would spoil every estimate that it entered, and running averages for good.
    const auto fresh = chips.end() - std::max(d_cleaned, chips.position());
    kernel::zero_non_finite(chips.data() + chips.size() - fresh, fresh);
    d_cleaned = chips.end();
    while (step(chips, target)) {
    }
    if (!ended || chips.size() == d_tail)
        return;
    // A stream cut at a symbol's end lacks only that symbol's echoes.
    std::fill_n(chips.append(d_tail), d_tail, 0);
    while (step(chips, target)) {
    }
    const auto left = chips.size() > d_tail ? (chips.size() - d_tail) / d_length : 0;
    require(left == 0 || d_left.pilots > 0, "a block ends after ", left,
            " symbols, but the link's code takes ", d_quantum);
}

void chip_reader::read_tag(const tag_t& tag, receiver& target)
{
    if (pmt::eq(tag.key, tags::frame_key)) {
        d_left = tags::read_frame(tag.value, d_fingerprint);
        require(d_source == knowledge::known ||
                    d_left.pilots == static_cast<std::uint64_t>(d_link.pilots),
                "a frame has ", d_left.pilots, " pilots, but the link has ", d_link.pilots);
        kernel::require_range("a frame's pilots", d_left.pilots, 0, link_spec::most_pilots);
        tags::check_whole_blocks(d_left, d_quantum);
        target.on_tag(tag.key, tags::with_entry(tag.value, "pilots", 0));
        return;
    }
    const bool is_channel = pmt::eq(tag.key, tags::channel_key);
    if (!is_channel && !pmt::eq(tag.key, tags::noise_key))
        return target.on_tag(tag.key, tag.value);
    if (d_source != knowledge::known)
        return;
    if (is_channel) {
        d_tagged.channels = tags::read_channels(tag.value, d_link);
        d_channel_age = 0;
    } else {
        d_tagged.noise_variance = tags::read_noise_variance(tag.value);
    }
    const std::lock_guard lock(d_mutex);
    d_changed = true;
}

void chip_reader::update_channel(receiver& target)
{
    std::unique_lock lock(d_mutex);
    if (d_source != knowledge::known || !std::exchange(d_changed, false))
        return;
    const auto channels =
        d_given.channels.taps.size() ? d_given.channels : d_tagged.channels.advanced(d_channel_age);
    const auto noise = d_given.noise_variance ? d_given.noise_variance : d_tagged.noise_variance;
    lock.unlock();
    require(channels.taps.size() > 0 && noise,
            "knowledge is 'known', but neither a parameter nor a tag gives ",
            channels.taps.size() ? "the noise variance" : "the channels",
            "; give it, or set knowledge to 'pilots'");
    d_tail = channels.taps.cols() / channels.antennas - 1;
    target.on_channel(kernel::effective_signatures(d_codes, channels), *noise);
}

void chip_reader::read_pilots(const gr_complex* chips, receiver& target)
{
    if (d_source == knowledge::averages) {
        target.on_training(chips, d_pilots);
    } else if (d_source == knowledge::pilots) {
        const auto [channels, noise_variance] = d_estimator->estimate(chips);
        target.on_channel(kernel::effective_signatures(d_codes, channels), noise_variance);
    }
}

bool chip_reader::step(item_queue<gr_complex>& chips, receiver& target)
{
    if (chips.size() == 0)
        return false;
    chips.take_tags(chips.position() + 1, [&](const tag_t& tag) { read_tag(tag, target); });
    const auto next_frame =
        std::find_if(chips.tags.begin(), chips.tags.end(),
                     [](const tag_t& tag) { return pmt::eq(tag.key, tags::frame_key); });
    const bool frame_ahead = next_frame != chips.tags.end();
    const std::size_t in_frame = frame_ahead ? next_frame->offset - chips.position() : chips.size();

    const std::size_t unit = (d_left.pilots ? d_left.pilots : d_quantum) * d_length;
    if ((d_left.pilots == 0 && d_left.symbols < d_quantum) || (frame_ahead && in_frame < unit)) {
        chips.drop(in_frame);
        return true;
    }
    if (chips.size() < unit)
        return false;
    if (d_left.pilots == 0)
        update_channel(target);
    if (chips.size() < unit + d_tail)
        return false;
    if (std::exchange(d_left.pilots, 0)) {
        read_pilots(chips.data(), target);
        chips.drop(unit);
        return true;
    }
    std::size_t count =
        d_quantum *
        std::min<std::uint64_t>({std::min(in_frame, chips.size() - d_tail) / unit,
                                 (chips.untagged() + unit - 1) / unit, d_left.symbols / d_quantum});
    if (d_tagged.channels.turns.size() > 0) { // each quantum meets them at other phases
        count = d_quantum;
        const std::lock_guard lock(d_mutex);
        d_changed = true;
    }
    d_channel_age += count;
    target.on_symbols(chips.data(), count);
    chips.drop(count * d_length);
    if ((d_left.symbols -= count) == 0)
        target.on_gap();
    return true;
}

} // namespace gr::mud
