// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mud/kernel/types.h>

#include <optional>

namespace gr::mud::kernel {

//! Takes from each stretch of samples the mean of the stretch before, so that it adds no delay and
//! needs no time to settle. Zeros, NaN and infinity are gaps: they come out as zero.
class MUD_API dc_remover
{
public:
    explicit dc_remover(std::size_t stretch) : d_stretch(stretch) {}

    //! Converts what it can of `count` samples, which may be changed, and returns how many.
    //! \param ended no more will come; the first stretch is its own reference, so it must be whole
    std::size_t apply(sample* samples, std::size_t count, bool ended);
    void restart() { *this = dc_remover(d_stretch); }

private:
    std::size_t d_stretch, d_used = 0, d_counted = 0;
    std::complex<double> d_sum = 0;
    std::optional<sample> d_mean;
};

} // namespace gr::mud::kernel
