// SPDX-License-Identifier: GPL-3.0-or-later
// The inner loops of the search for preambles.
#pragma once

#include <complex>
#include <cstdint>

namespace gr::mud::simd {

//! The size of the transform with which the usual sync word, of 1024 chips, is searched for.
constexpr int correlation_size = 4096;

//! Complex values in 16 bits, with the two rails apart.
struct short_rails {
    const std::int16_t *real, *imaginary;
};

//! Rounds `scale` times the values, which must then fit. \param count a multiple of 32
void round_to_short(const std::complex<float>* values,
                    int count,
                    float scale,
                    std::int16_t* real,
                    std::int16_t* imaginary);

//! What correlation_powers() divides its transform by, so that a peak fits 16 bits.
constexpr int correlation_divisor = 16;
//! The power that its rounding adds to a result, before `gain`. In noise it is nearer 10.
constexpr float correlation_rounding = 16;

//! Whether the processor has the vectors that correlation_powers() needs.
bool has_correlation_powers();

//! `gain` times the power of the inverse DFT of signal * reference / 2¹⁵ / correlation_divisor.
//! Most of a gateway's time goes on this. It is in 16 bits, since a vector then holds twice as many
//! values, and a search needs no more.
//! \param count  of the results that are wanted
//! \param adds   to the powers that are there
//! \param powers [correlation_size], like the two spectra
void correlation_powers(
    short_rails signal, short_rails reference, float gain, int count, bool adds, float* powers);

//! Lists the n for which values[n] + ... + values[n + width - 1] exceeds limits[n / limit_block],
//! and returns how many there are.
//! \param found [count]
int windows_over(const float* values, const float* limits, int count, int width, int* found);
constexpr int limit_block = 32;

//! Takes a carrier off samples at the chip rate, and correlates them with `chips`, in `runs` equal
//! runs. Each run has a whole number of carrier_block chips.
//! \param chips     each twice, once for each rail [2 x runs x run_chips]
//! \param frequency in radians a chip
//! \param sums      [runs]
void correlate_runs(const std::complex<float>* samples,
                    const float* chips,
                    int runs,
                    int run_chips,
                    float frequency,
                    std::complex<float>* sums);
constexpr int carrier_block = 16;

} // namespace gr::mud::simd
