// SPDX-License-Identifier: GPL-3.0-or-later
// Holds the despreader's samples, and their residual as users are cancelled.
#pragma once

#include "kernel/math/algebra.h"

#include "kernel/sync/chip_sampler.h"

namespace gr::mud::kernel::despreading {

using complex = std::complex<double>;
using Eigen::Index;

//! A part of the stream at unit power, between zeros. Users are taken out of it as
//! they are estimated.
class window
{
public:
    //! \param padding zeros on either side
    window(Index size, Index padding, double samples_per_chip);

    //! \param from the sample of the stream that comes after the padding
    void load(const sample_span& samples, std::int64_t from);
    //! Puts back all that was taken out.
    void reset() { residual = d_received; }
    //! Updates `power` and `colouring`.
    void measure();
    //! Zeroes those of `count` values, from place `at` on, for which the stream has no signal.
    void blank_gaps(sample* values, Index at, Index count) const;

    Eigen::VectorXcf residual;
    Index first = 0, end = 0; //!< of the places that lie within the stream
    double scale = 0;         //!< the RMS that the samples had
    double power = 0;         //!< of a sample of the residual
    double colouring = 1;     //!< its density in the chips' band, over that of white noise

private:
    Index d_padding, d_samples_per_chip; // samples
    Eigen::VectorXcf d_received;
    std::vector<std::pair<Index, Index>> d_gaps; // first and end, in order
};

} // namespace gr::mud::kernel::despreading
