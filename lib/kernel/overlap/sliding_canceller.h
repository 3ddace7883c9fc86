// SPDX-License-Identifier: GPL-3.0-or-later
// Decodes bursts that overlap in any way, by soft cancellation over a sliding window.
#pragma once

#include "kernel/overlap/burst_finder.h"
#include "kernel/overlap/cancellation_options.h"
#include "kernel/overlap/failure_judge.h"
#include "kernel/overlap/joint_detection.h"
#include "kernel/overlap/missed_bursts.h"
#include "kernel/overlap/pass_scheduler.h"

namespace gr::mud::kernel::overlap {

//! The turbo receiver of Section V-B, made asynchronous. Each step takes in more samples, and then
//! repeats a round while that helps: search the residual for new bursts, and give each burst a
//! pass. This class moves the window and counts the rounds. Its parts do the rest.
class sliding_canceller
{
public:
    //! \param decoding         for bursts that start together; none if the link has no slots
    //! \param false_alarm_rate the most failures a chip that noise may be counted for
    sliding_canceller(const link_spec& link,
                      const cancellation_options& options,
                      std::optional<receiver_options> decoding,
                      double false_alarm_rate,
                      thread_pool& threads,
                      burst_ledger& ledger);

    //! Works through one busy period: a time during which some burst is always on the air. Bursts
    //! may start from `from` on, and one lasts until `busy_until`.
    void begin_period(position from, position busy_until);
    //! Works through the whole stream.
    void begin_stream(position start);
    //! Whether that work is still under way.
    bool is_busy() const { return d_busy; }
    //! The end of the last burst that has been found.
    position busy_until() const;
    //! The first sample of the stream that advance() may still read.
    std::int64_t needed_from() const { return d_window.signal.needed_from(); }

    //! Does one round, unless that needs more samples, and returns whether it did.
    //! \param ended   there are no more samples
    //! \param hurried leaves out the rounds and the searches that seldom gain a packet
    bool advance(const sample_span& samples, bool ended, bool hurried);

private:
    position next_stop() const;
    position search_limit() const;
    bool take_samples(const sample_span& samples, bool ended);
    bool run_round(bool hurried);
    bool admit(const std::vector<candidate>& found);
    bool is_crowded() const;
    bool is_behind() const;
    bool is_clear() const;
    void report(const tracked_burst& burst);
    bool detect_slots(position ended_before, int tries);
    bool recall(open_burst& open);
    void retire(bool all);

    const std::optional<receiver_options> d_decoding;
    thread_pool& d_threads;
    burst_ledger& d_ledger;
    burst_window d_window;
    burst_finder d_finder;
    admission d_admission;
    pass_scheduler d_passes;
    failure_judge d_judge;
    missed_bursts d_missed;
    std::unique_ptr<joint_detection> d_joint_detection; // made when first needed
    position d_busy_until = 0;
    int d_round = 0;            // of the present step
    bool d_has_decoded = false; // in the present round
    bool d_busy = false, d_has_whole_stream = false;
};

} // namespace gr::mud::kernel::overlap
