// SPDX-License-Identifier: GPL-3.0-or-later
// Changes the sample rate by any ratio, with no delay and no drift.
#pragma once

#include <gnuradio/mud/api.h>
#include <gnuradio/mud/kernel/types.h>
#include <volk/volk_alloc.hh>

namespace gr::mud::kernel {

//! Output n is the input at the time n · down / up, in samples, as if silence lay around the input.
//! That time is counted in integers. GNU Radio's arbitrary resamplers keep it in a float, which
//! drifts, and its rational one needs a set of taps for each of `up` phases.
class MUD_API resampler
{
public:
    //! \param flat_share of the lower rate: the band that stays flat and free of aliases, up to
    //! 0.9.
    //!                   A narrower one needs fewer taps.
    resampler(std::int64_t up, std::int64_t down, double flat_share);

    std::int64_t up() const { return d_up; }
    std::int64_t down() const { return d_down; }
    //! The inputs that the filter spans on either side of an output.
    std::int64_t reach() const { return d_taps / 2; }
    //! The first input that output number `output` needs.
    std::int64_t first_input_for(std::int64_t output) const;
    //! The first output that is no earlier than input number `input`.
    std::int64_t output_at(std::int64_t input) const;
    std::int64_t inputs_end() const { return d_first_held + d_held.size(); }
    std::int64_t outputs_end() const { return d_next_output; }

    //! Goes on from output number `output`. The input must go on from first_input_for(output).
    void restart(std::int64_t output = 0);
    //! Takes more input, in which NaN and infinity count as zero.
    void add(const sample* samples, std::size_t count);
    //! The outputs that can be given now. \param ended there is no more input
    std::int64_t ready(bool ended) const;
    //! \param out [ready(ended)]
    void give(bool ended, sample* out);

private:
    std::int64_t window_of(std::int64_t output) const;

    const std::int64_t d_up, d_down;
    std::int64_t d_phases, d_taps;
    volk::vector<float> d_table;
    std::vector<sample> d_held;
    std::int64_t d_first_held = 0, d_next_output = 0;
};

} // namespace gr::mud::kernel
