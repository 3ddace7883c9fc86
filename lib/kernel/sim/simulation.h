// SPDX-License-Identifier: GPL-3.0-or-later
// The seeded data and noise of simulations, and the counting of their errors.
#pragma once

#include "kernel/link/constellation.h"

namespace gr::mud::kernel {

//! Items first ... first + count - 1 of the data that `seed` names [count x users]. A symbol
//! carries the bits of modulation.bits() consecutive items, and takes a float for each rail.
MUD_API void random_data(std::uint64_t seed,
                         std::uint64_t first,
                         std::size_t count,
                         int users,
                         float* symbols,
                         constellation modulation = {});
MUD_API void random_data(
    std::uint64_t seed, std::uint64_t first, std::size_t count, int users, std::uint8_t* bits);

//! The variance of a complex chip's noise that puts a user of unit energy at `ebn0_db`.
//! \param code_rate information bits a symbol
MUD_API double noise_variance(double ebn0_db, double code_rate);

//! Adds samples first ... first + count - 1 of the white Gaussian noise that `seed` names.
MUD_API void
add_noise(std::uint64_t seed, std::uint64_t first, double variance, std::size_t count, sample* io);

//! Writes the same noise, at unit variance.
MUD_API void
draw_unit_noise(std::uint64_t seed, std::uint64_t first, std::size_t count, sample* out);

//! Sets samples to zero, much faster than the loop that std::fill_n makes of complex values.
MUD_API void clear_samples(sample* values, std::size_t count);

//! sum = signal + scale * noise, so that one draw of noise serves every Eb/N0.
MUD_API void
add_scaled(const float* signal, const float* noise, float scale, std::size_t count, float* sum);

//! The bits in which the nearest points differ.
//! \param soft, sent [count x users * modulation.rails()]
//! \param errors     [users]
MUD_API void count_bit_errors(const float* soft,
                              const float* sent,
                              std::size_t count,
                              int users,
                              constellation modulation,
                              std::int32_t* errors);

} // namespace gr::mud::kernel
