// SPDX-License-Identifier: GPL-3.0-or-later
// Declares the SIMD loops on complex vectors.
#pragma once

#include <complex>

//! Inner loops on rows of complex values, as in simd.h. They round alike at any alignment.
namespace gr::mud::simd {

//! The sum of conj(a[n]) * b[n]. VOLK's is slower, as each term waits for a single accumulator.
std::complex<float>
conjugate_dot(const std::complex<float>* a, const std::complex<float>* b, std::ptrdiff_t count);

//! out += factor * in
void add_multiple(std::complex<float> factor,
                  const std::complex<float>* in,
                  std::ptrdiff_t count,
                  std::complex<float>* out);

//! out = a * b * weights, or with conj(b). Either of the last two may be null.
void multiply_rows(const std::complex<float>* a,
                   const std::complex<float>* b,
                   bool conjugates,
                   const float* weights,
                   int count,
                   std::complex<float>* out);

//! out = |in|²
void row_powers(const std::complex<float>* in, int count, float* out);

//! exp(j radians), for angles within a million radians.
void phasors(const float* radians, int count, std::complex<float>* out);

} // namespace gr::mud::simd
