// SPDX-License-Identifier: GPL-3.0-or-later
// The constants of the SplitMix64 generator, which its scalar and SIMD forms share.
#pragma once

#include <cstdint>

namespace gr::mud::simd::splitmix {

constexpr std::uint64_t step = 0x9E3779B97F4A7C15;
constexpr std::uint64_t first_factor = 0xBF58476D1CE4E5B9, second_factor = 0x94D049BB133111EB;

} // namespace gr::mud::simd::splitmix
