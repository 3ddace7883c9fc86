// SPDX-License-Identifier: GPL-3.0-or-later
// Removes a radio's DC offset.
#pragma once

#include "kernel/front_end/piece_meter.h"

namespace gr::mud::kernel {

//! Subtracts a running mean of past samples, in which each piece counts inversely to its power, so
//! that a strong burst leaves no trace. Zeros, NaN and infinity are gaps: they come out as zero.
class MUD_API dc_remover
{
public:
    //! \param interval samples; the mean spans about four of these, and follows a jump within three
    explicit dc_remover(std::size_t interval);

    //! Converts what it can of `count` samples in place, and returns how many. It waits only for
    //! the first half interval of signal, which is its own reference.
    //! \param ended no more will come
    std::size_t apply(sample* samples, std::size_t count, bool ended);
    void restart() { *this = dc_remover(d_interval); }

    //! The energy taken out so far.
    double removed_energy() const { return d_removed_energy; }
    double remaining_energy() const { return d_remaining_energy; }

private:
    void open(const sample* samples, std::size_t count);
    void learn(const piece_sums& piece);
    void follow_jump(std::complex<double> piece_mean);
    void choose_offset();

    std::size_t d_interval;
    piece_meter d_meter;
    std::complex<double> d_mean = 0;
    sample d_offset = 0; // the mean, or zero if chance explains it
    double d_weight = 0; // of the mean: samples over their power; zero before the first signal
    double d_level = 0;  // the power that pieces are weighted by
    double d_removed_energy = 0, d_remaining_energy = 0;
    // Of the means of this interval's pieces.
    std::complex<double> d_sum = 0;
    double d_squares = 0;
    int d_pieces = 0;
    std::complex<double> d_last_interval_mean = 0;
};

} // namespace gr::mud::kernel
