// SPDX-License-Identifier: GPL-3.0-or-later
// Decodes bursts that overlap in any way, by soft cancellation over a sliding window.
#pragma once

#include "kernel/math/worker.h"
#include "kernel/overlap/burst_finder.h"
#include "kernel/overlap/burst_ledger.h"
#include "kernel/overlap/cancellation_options.h"
#include "kernel/overlap/tracked_burst.h"

namespace gr::mud::kernel::overlap {

//! The turbo receiver of Section V-B, made asynchronous. It works through one busy period: a time
//! during which some burst is always on the air. Each step takes in more samples, and then repeats
//! a round while that helps: search the residual for new bursts, and give each burst a pass.
class sliding_canceller
{
public:
    //! Detects jointly the bursts that start together about chip `start` of the stream.
    //! `samples` are the chip matched filter's output at two samples a chip, antennas in turn.
    //! \param frequency in radians a chip
    using joint_detector = std::function<std::vector<burst_report>(
        const sample_span& samples, double start, double frequency)>;

    //! \param false_alarm_rate the most failures a chip that noise may be counted for
    sliding_canceller(const link_spec& link,
                      const cancellation_options& options,
                      double false_alarm_rate,
                      worker& helper,
                      burst_ledger& ledger,
                      joint_detector detect_jointly);

    //! Begins a busy period. Bursts may start from `from` on, and one lasts until `busy_until`.
    void begin(position from, position busy_until);
    bool is_busy() const { return d_busy; }
    //! The end of the last burst that has been found.
    position busy_until() const;
    //! The first sample of the stream that advance() may still read.
    std::int64_t needed_from() const { return d_signal.needed_from(); }

    //! Does one round, unless that needs more samples, and returns whether it did.
    //! \param ended   there are no more samples
    //! \param hurried gives each step one round, however many would help
    bool advance(const sample_span& samples, bool ended, bool hurried);

private:
    struct open_burst {
        tracked_burst burst;
        double level = 0;             // of the residual around it, at its last pass
        Eigen::ArrayXf sensitivity{}; // its part in the interference map
        bool reported = false, withdrawn = false;
        int joint_tries = 0;
    };
    using burst_group = std::vector<open_burst*>;
    enum class order { oldest, strongest, alternating };

    position next_stop() const;
    bool take_samples(const sample_span& samples, bool ended);
    template <typename Test>
    burst_group those(const Test& wanted) const;
    bool run_round(int round);
    void catch_up(bool (tracked_burst::*is_short)(position) const);
    bool is_behind(int round) const;
    bool is_known(const candidate& seen) const;
    void admit(const candidate& seen);
    bool needs_pass(open_burst& open) const;
    void sweep(burst_group bursts, int round);
    void renew(const burst_group& batch);
    void exchange(const burst_group& batch);
    bool detect_slots(position ended_before, int tries);
    bool detect_slot(const burst_group& slot);
    bool recall(open_burst& open);
    bool is_real(const tracked_burst& burst) const;
    bool is_remainder(const tracked_burst& burst) const;
    void retire(position before);

    const burst_model d_model;
    const cancellation_options d_options;
    const order d_order;
    const position d_burst_span;
    const double d_real_evidence;
    const std::size_t d_most_bursts;
    worker& d_helper;
    burst_ledger& d_ledger;
    const joint_detector d_detect_jointly;
    std::vector<std::weak_ptr<const burst_model::chip_signs>> d_chips; // of each user, while in use
    pass_workspace d_workspaces[2];                                    // of each thread

    residual d_signal;
    interference_map d_map;
    burst_finder d_finder;
    std::vector<std::unique_ptr<open_burst>> d_bursts; // by their starts
    position d_busy_until = 0;
    int d_round = 0; // of the present step
    bool d_busy = false;
};

} // namespace gr::mud::kernel::overlap
