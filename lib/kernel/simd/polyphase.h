// SPDX-License-Identifier: GPL-3.0-or-later
// The inner loop of resampling: a FIR filter whose fractional delay changes at every output.
#pragma once

#include <complex>
#include <cstdint>

namespace gr::mud::simd {

//! The number of taps must be a multiple of this, which fills the widest vector.
constexpr int polyphase_tap_unit = 8;

//! A filter at `phases` delays from 0 up to 1 sample. Between them it is interpolated linearly.
struct polyphase_filter {
    //! Each tap twice, for I and Q, and then its change to the next phase [phases x 2 x taps x 2].
    const float* table;
    std::int64_t phases, taps;
    std::int64_t up, down; //!< outputs lie down / up samples apart
};

//! Writes `count` outputs. The first reads from in[0] on, with a delay of `remainder` / up samples.
void resample(const polyphase_filter& filter,
              const std::complex<float>* in,
              std::int64_t remainder,
              std::int64_t count,
              std::complex<float>* out);

} // namespace gr::mud::simd
