// SPDX-License-Identifier: GPL-3.0-or-later
// Tells whether bursts that do not belong to a slot overlap it.
#pragma once

#include "kernel/burst/slot_synchronizer.h"
#include "kernel/burst/sync_search.h"

namespace gr::mud::kernel {

//! Searches what a slot's users leave of the signal for another sync word. A search of all of it
//! would take longer than decoding the slot. But a burst raises the power from its start on, so
//! the search goes only to where the residual's power steps up.
class slot_inspector
{
public:
    slot_inspector(const link_spec& link, const burst_format& format);

    bool hides_bursts(const synchronized_slot& slot);
    void restart() { d_clean_power = 0; }

private:
    bool has_sync_word(const Eigen::VectorXcf& rest, Eigen::Index first, const slot_residual& slot);
    Eigen::VectorXcf without_sync_words(const slot_residual& residual) const;

    const link_spec d_link;
    const burst_format d_format;
    const double d_least_step; // the power of the weakest burst of interest, over the noise
    sync_search d_search;
    double d_clean_power = 0; // of the last residual that held no burst
};

} // namespace gr::mud::kernel
