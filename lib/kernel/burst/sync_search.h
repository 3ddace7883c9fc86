// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/burst/burst_format.h"
#include <gnuradio/fft/fft.h>

namespace gr::mud::kernel {

//! Looks for the sync sequence over time and carrier offset. All users' sync words are stretches
//! of it, so one correlator serves any number of them.
class sync_search
{
public:
    struct peak {
        int chip = 0;         //!< of a candidate: within the number of users of its burst's start
        double frequency = 0; //!< radians a chip
        double score = 0;     //!< a candidate from 1 up; it does not depend on the gain
    };

    //! \param false_alarm_rate the most candidates a chip in white noise
    sync_search(const link_spec& link, const burst_format& format, double false_alarm_rate);

    //! Chips that a search reads, and how many starts among them it tries.
    int size() const { return d_size; }
    int starts() const { return d_starts; }

    //! \param chips antennas in turn [size() * antennas]
    peak best(const sample* chips);

private:
    const int d_antennas, d_length, d_size, d_taps, d_starts, d_bin_step, d_most_bins;
    const double d_threshold;
    fft::fft_complex_fwd d_forward;
    fft::fft_complex_rev d_inverse;
    Eigen::VectorXcf d_reference; // the sequence's conjugate spectrum
    Eigen::MatrixXcf d_spectra;   // of each antenna, twice over so that any shift is contiguous
    Eigen::ArrayXf d_chip_powers, d_weights, d_powers, d_more, d_best_powers;
};

//! Neighbouring taps over which a burst's energy is gathered to detect it.
inline int gathered_taps(const link_spec& link) { return link.paths + 1; }

} // namespace gr::mud::kernel
