// SPDX-License-Identifier: GPL-3.0-or-later
// Watches whether a stream's pilots fit the channels that its receiver goes by.
#include "kernel/math/require.h"

#include "blocks/detect/channel_guard.h"

namespace gr::mud {

channel_guard::channel_guard(const link_spec& link, warning_sink warn) : d_warn(std::move(warn))
{
    if (kernel::pilot_check::suits(link))
        d_check.emplace(link);
}

void channel_guard::restart()
{
    d_said.clear();
    d_frames_to_skip = 0;
}

void channel_guard::warn_once(const std::string& text)
{
    if (d_said.insert(text).second)
        d_warn(text);
}

std::optional<channel_guard::channel>
channel_guard::review(const kernel::sample* pilots, const channel& assumed, origin from)
{
    // While all is well one frame in so many is checked, which costs about 1% of the time.
    constexpr int frames_a_check = 32;
    if (!d_check || d_frames_to_skip-- > 0)
        return {};
    auto verdict = d_check->judge(pilots, assumed.first, assumed.second, from == origin::pilots);
    d_frames_to_skip = verdict.better && from != origin::parameter ? 0 : frames_a_check - 1;
    if (verdict.pilots_missing) {
        const std::string text =
            "the link's pilots are not where the frame starts: the input is more than a few chips "
            "early or late, off frequency, far too weak, from another link, or from a File Source "
            "that repeats. This block needs "
            "chips that are synchronised; undo the delay, or send packets to the Multiuser "
            "Receiver, which finds timing and carrier itself";
        kernel::require(from != origin::tags, text);
        warn_once(text);
    }
    if (!verdict.better)
        return {};
    if (from == origin::parameter) {
        warn_once("the input does not fit the channels that were given, so expect errors; correct "
                  "them, or set knowledge to 'pilots'");
        return {};
    }
    warn_once(from == origin::tags
                  ? "the input does not fit the channels in its tags, as happens behind a block "
                    "that scales, delays or "
                    "filters it; the channels are estimated from the pilots instead"
                  : "the input is earlier or later than the link's paths cover, so more taps are "
                    "estimated");
    return std::move(verdict.better);
}

} // namespace gr::mud
