// SPDX-License-Identifier: GPL-3.0-or-later
// The whole receiver of bursts, from clean samples to packets, however the bursts are timed.
#pragma once

#include "kernel/overlap/burst_ledger.h"
#include "kernel/overlap/cancellation_options.h"
#include "kernel/sync/chip_sampler.h"

#include <gnuradio/mud/kernel/options.h>

namespace gr::mud::kernel {

class thread_pool;
struct decoded_slot;
namespace overlap {
class sliding_canceller;
}

//! The sliding canceller is the receiver: it takes any bursts, at any times. The slot path is a
//! short cut for clear air, on links whose bursts can start together. It finds the next burst and
//! detects it jointly with all that start with it. If that does not settle the slot, the canceller
//! takes over from before the slot, until the air is clear again. way_for() decides which it is.
//!
//! How the stream is cut, and how the threads run, change nothing that it reports.
class MUD_API packet_receiver
{
public:
    struct options {
        receiver_options decoding;
        double false_alarm_rate; //!< the most false slots, or failures, a chip of white noise
        overlap::cancellation_options cancellation{};
        int threads = 0; //!< as thread_pool takes it
    };

    //! The sinks are those of overlap::burst_ledger. Any thread may call them, one at a time.
    packet_receiver(const link_spec& link,
                    options how,
                    overlap::burst_ledger::burst_sink on_burst,
                    overlap::trouble_sink on_trouble);
    ~packet_receiver();

    //! Does a piece of work, unless that needs more samples, and returns whether it did.
    //! \param ended   there are no more samples
    //! \param hurried searches no lists in slots, and spends less on overlapping bursts
    bool advance(const sample_span& samples, bool ended, bool hurried);
    //! Slots are tracked and decoded while later ones are searched for. This waits for the oldest
    //! and reports it. It returns whether there was one, so that advance() may have more to do.
    bool finish_slot();
    //! Whether the canceller has the stream.
    bool is_busy() const;
    //! The first sample that may still be read, and the one that the work has come to.
    std::int64_t needed_from() const;
    std::int64_t reached() const;
    //! \param first the count of the stream's first sample
    void restart(std::int64_t first = 0);

    const thread_pool& threads() const { return *d_threads; }

private:
    struct slot_path;
    enum class way { slot, canceller };

    way way_for(const decoded_slot* decoded);
    overlap::sliding_canceller& canceller();
    void search_from(double chip);
    double look_back_from(double start_chip) const;
    std::int64_t sample_at(double chip) const;

    const link_spec d_link;
    const burst_format d_format;
    const options d_options;
    const std::unique_ptr<thread_pool> d_threads;
    overlap::burst_ledger d_ledger;
    std::unique_ptr<slot_path> d_slots;                      // none, if no burst goes that way
    std::unique_ptr<overlap::sliding_canceller> d_canceller; // made when first needed
    double d_clear_from = 0; // the chip at which the last slot or busy period ended
};

} // namespace gr::mud::kernel
