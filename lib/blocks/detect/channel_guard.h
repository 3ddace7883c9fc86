// SPDX-License-Identifier: GPL-3.0-or-later
// Watches whether a stream's pilots fit the channels that its receiver goes by.
#pragma once

#include "kernel/estimate/pilot_check.h"

#include <functional>
#include <set>

namespace gr::mud {

//! A stock block in the signal's way changes its gain or delay, and leaves the tags as they were.
class channel_guard
{
public:
    using warning_sink = std::function<void(const std::string&)>;
    enum class origin { tags, parameter, pilots };
    using channel = std::pair<kernel::channel_state, double>; //!< with its noise variance

    channel_guard(const link_spec& link, warning_sink warn);

    void restart();
    //! Looks at a frame's pilots, and returns the channels to use if they are not those `assumed`.
    //! It throws if tags give channels and the pilots are not there.
    //! \param pilots from pilot_check::early_taps before them, where the returned taps start too
    std::optional<channel>
    review(const kernel::sample* pilots, const channel& assumed, origin from);

private:
    void warn_once(const std::string& text);

    const warning_sink d_warn;
    std::optional<kernel::pilot_check> d_check;
    std::set<std::string> d_said;
    int d_frames_to_skip = 0;
};

} // namespace gr::mud
