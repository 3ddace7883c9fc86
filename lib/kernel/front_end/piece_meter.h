// SPDX-License-Identifier: GPL-3.0-or-later
// Sums a stream over pieces of a fixed size, without delaying it.
#pragma once

#include <gnuradio/mud/kernel/types.h>

#include <algorithm>
#include <optional>

namespace gr::mud::kernel {

//! Over the samples of a piece that are not zero.
struct piece_sums {
    std::complex<double> sum;
    double energy, count;
};

//! The sums round alike however the stream is cut.
class MUD_API piece_meter
{
public:
    explicit piece_meter(std::size_t size) : d_size(std::max<std::size_t>(size, 1)) {}

    std::size_t size() const { return d_size; }
    //! Samples that the present piece still lacks.
    std::size_t room() const { return d_size - d_begun.size(); }

    //! Takes `offset` from those of `count` samples, at most room(), that are not zero. Returns the
    //! sums of the results if that completes a piece. The offset may change only between pieces.
    std::optional<piece_sums> add(sample* samples, std::size_t count, sample offset = 0);

private:
    std::size_t d_size;
    std::vector<sample> d_begun;
};

} // namespace gr::mud::kernel
