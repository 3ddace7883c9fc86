// SPDX-License-Identifier: GPL-3.0-or-later
// Turns a stream of samples into slots, by search, acquisition and tracking.
#pragma once

#include "kernel/burst/burst_format.h"
#include "kernel/sync/chip_sampler.h"

#include <functional>
#include <memory>

namespace gr::mud::kernel {

class slot_tracker;

//! One slot's data, ready for a detector.
struct synchronized_slot {
    //! Channels that hold from a data symbol on; silent users' are zero.
    struct channel_update {
        Eigen::Index symbol;
        channel_state channels;
        double noise_variance;
    };
    struct arrival {
        int user;
        double time;   //!< of the burst's first sample, in seconds into the stream
        double snr_db; //!< a symbol's energy over the noise density
        double frequency_offset_hz;
    };

    Eigen::VectorXcf chips; //!< the data symbols and their multipath tail, ports in turn
    std::vector<channel_update> channel_updates;
    std::vector<arrival> arrivals; //!< by user
};

//! Finds slots in a stream of samples, and brings each to the model of eq. (3): on the chip grid,
//! with the common carrier offset gone and the channels known.
class MUD_API slot_synchronizer
{
public:
    //! \param false_alarm_rate the most false slots a chip of white noise, at any gain
    slot_synchronizer(const link_spec& link, double false_alarm_rate);
    ~slot_synchronizer();

    const burst_format& format() const { return d_format; }
    //! The earliest sample that next() may still read.
    std::int64_t needed_from() const;

    //! The next slot, or none until there are more samples.
    //! \param ended there are no more, so a slot that they cut short is finished with zeros
    std::optional<synchronized_slot> next(const sample_span& samples, bool ended);
    void restart();

    //! Hears of the best sync peak in each block searched; a score from 1 up is a candidate.
    std::function<void(double time, double frequency_offset_hz, double score)> on_search;

private:
    struct stages;
    std::unique_ptr<slot_tracker> follow(const sample_span& samples) const;
    synchronized_slot finish(const slot_tracker& tracker);

    const link_spec d_link;
    const burst_format d_format;
    // The search takes one value a chip: a second holds little of a signal, and would add noise.
    const chip_sampler d_sampler, d_tracking_sampler;
    std::unique_ptr<stages> d_stages;
    std::int64_t d_chip = 0; // where the search goes on
};

} // namespace gr::mud::kernel
