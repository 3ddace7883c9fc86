// SPDX-License-Identifier: GPL-3.0-or-later
// The whole receiver of bursts, from clean samples to packets, however the bursts are timed.
#pragma once

#include "kernel/burst/slot_inspector.h"
#include "kernel/burst/slot_pipeline.h"
#include "kernel/overlap/sliding_canceller.h"

namespace gr::mud::kernel {

//! Clear air is searched for the next burst, and all that start with it are detected jointly, as a
//! slot. If that slot's residual shows other bursts, or some of its own fail, a busy period begins:
//! the sliding canceller takes over from before the slot, until the air is clear again. It hands
//! any slots that it meets to the same joint detection.
//!
//! How the stream is cut, and how the two threads run, change nothing that it reports.
class MUD_API packet_receiver
{
public:
    struct options {
        receiver_options decoding;
        double false_alarm_rate; //!< the most false slots, or failures, a chip of white noise
        overlap::cancellation_options cancellation{};
    };

    //! The sinks are those of overlap::burst_ledger. Either thread may call them, one at a time.
    packet_receiver(const link_spec& link,
                    options how,
                    overlap::burst_ledger::burst_sink on_burst,
                    std::function<void(double seconds)> on_overload);
    ~packet_receiver();

    //! Does a piece of work, unless that needs more samples, and returns whether it did.
    //! \param ended   there are no more samples
    //! \param hurried spends fewer passes on overlapping bursts
    bool advance(const sample_span& samples, bool ended, bool hurried);

    //! Slots are tracked and decoded while later ones are searched for. This waits for the oldest
    //! and reports it. It returns whether there was one, so that advance() may have more to do.
    bool finish_slot();

    bool is_busy() const { return d_canceller && d_canceller->is_busy(); }
    //! The first sample that may still be read, and the one that the work has come to.
    std::int64_t needed_from() const;
    std::int64_t reached() const;
    void restart();

private:
    struct joint_detection;

    bool settles(decoded_slot& decoded);
    std::vector<burst_report>
    detect_jointly(const sample_span& residual, double start, double frequency);
    void search_from(double chip);
    double look_back_from(double start_chip) const;
    std::int64_t sample_at(double chip) const;

    const link_spec d_link;
    const options d_options;
    worker d_helper;
    slot_pipeline d_slots;
    slot_inspector d_inspector;
    overlap::burst_ledger d_ledger;
    // These two are made when first needed, which slotted traffic never does.
    std::unique_ptr<overlap::sliding_canceller> d_canceller;
    std::unique_ptr<joint_detection> d_joint_detection;

    double d_clear_from = 0; // the chip at which the last slot or busy period ended
};

} // namespace gr::mud::kernel
