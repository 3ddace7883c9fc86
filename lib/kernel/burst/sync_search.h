// SPDX-License-Identifier: GPL-3.0-or-later
// Searches chips for the bursts' sync word, over time and carrier offset.
#pragma once

#include "kernel/burst/sync_correlator.h"

namespace gr::mud::kernel {

//! Finds the highest peak of that correlation in a block of chips.
class sync_search
{
public:
    struct peak {
        int chip = 0;         //!< of a candidate: within the number of users of its burst's start
        double frequency = 0; //!< radians a chip
        double score = 0;     //!< a candidate from 1 up; it does not depend on the gain
        double power = 0;     //!< of a chip of the burst, roughly
    };

    //! \param false_alarm_rate the most candidates a chip in white noise
    sync_search(const link_spec& link, const burst_format& format, double false_alarm_rate);

    //! Chips that a search reads, and how many starts among them it tries.
    int size() const { return d_size; }
    int starts() const { return d_starts; }

    //! \param chips antennas in turn [size() * antennas]
    peak best(const sample* chips);

private:
    sync_correlator d_correlator;
    const int d_antennas, d_length, d_size, d_taps, d_starts;
    const double d_threshold;
    Eigen::ArrayXf d_chip_powers, d_weights, d_best_powers;
};

//! The taps of one user's channel: its paths, and their tails between the chip instants.
inline int channel_taps(const link_spec& link) { return link.paths + 5; }

//! Neighbouring taps over which a burst's energy is gathered to detect it.
inline int gathered_taps(const link_spec& link) { return link.paths + 1; }

} // namespace gr::mud::kernel
