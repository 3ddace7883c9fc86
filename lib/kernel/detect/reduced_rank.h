// SPDX-License-Identifier: GPL-3.0-or-later
// Reduced-rank Wiener filters.
#pragma once

#include <gnuradio/mud/kernel/types.h>

//! Wiener filters confined to a few dimensions, which learn from fewer symbols. Each takes
//! R [size x size] and B [size x users], on interleaved real and imaginary parts, and gives W like
//! B.
namespace gr::mud::kernel {

//! The best filter in the span of b, R b, ..., R^(rank - 1) b, which is what conjugate gradients
//! reach in that many steps.
matrix multistage_wiener(const matrix& covariance, const matrix& cross, int rank);

//! A short interpolator, decimation to `rank` complex values, and a filter on those. The two are
//! fitted alternately, for each user.
matrix interpolated_fir(const matrix& covariance, const matrix& cross, int rank);

} // namespace gr::mud::kernel
