// SPDX-License-Identifier: GPL-3.0-or-later
// Decides which bursts get a pass and when, runs those passes, and reports what they decode.
#pragma once

#include "kernel/math/thread_pool.h"
#include "kernel/overlap/admission.h"

namespace gr::mud::kernel::overlap {

//! A sweep gives each of some bursts a pass, oldest first, since the oldest has the most
//! neighbours decoded.
class pass_scheduler
{
public:
    //! \param on_decoded hears of each burst once, when it has been decoded
    pass_scheduler(burst_window& window,
                   const admission& admitted,
                   const cancellation_options& options,
                   thread_pool& threads,
                   std::function<void(const tracked_burst&)> on_decoded);

    //! Also closes the bursts that do not hold up, so that pointers to those no longer hold.
    void sweep(const burst_group& bursts);
    //! Sweeps the bursts that would gain by it, and returns whether there were any.
    bool sweep_those_due();
    //! A new burst takes several passes to reach the last sample. This sweeps until `is_short` no
    //! longer holds for any.
    void catch_up(bool (tracked_burst::*is_short)(position) const);

private:
    bool is_due(open_burst& open) const;
    cancellation_options options_now() const;
    void renew(const burst_group& batch, const cancellation_options& options);
    void exchange(const burst_group& batch);

    burst_window& d_window;
    const burst_model& d_model;
    const admission& d_admission;
    const cancellation_options d_options;
    thread_pool& d_threads;
    const std::function<void(const tracked_burst&)> d_on_decoded;
    per_thread<pass_workspace> d_workspaces;
};

} // namespace gr::mud::kernel::overlap
