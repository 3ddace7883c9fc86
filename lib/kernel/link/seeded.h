// SPDX-License-Identifier: GPL-3.0-or-later
// The pseudorandom sequences that transmitter and receiver derive from one seed.
#pragma once

#include "kernel/simd/splitmix.h"
#include <gnuradio/mud/kernel/types.h>

namespace gr::mud::kernel {

//! What a seeded sequence is for. The numbers are part of the air interface (docs/link.md).
enum class purpose : std::uint64_t {
    codes = 1,
    pilots = 2,
    interleaver = 3,
    sync = 4,
    whitening = 5,
    scrambling = 6,
    channel = 16,
    data = 17,
    noise = 18,
};

//! SplitMix64. Transmitter and receiver are different machines, so nothing that they share may
//! come from a library's generator.
class seeded
{
public:
    seeded(std::uint64_t seed, purpose use, std::uint64_t index = 0)
        : d_state(mix(mix(mix(seed) + static_cast<std::uint64_t>(use)) + index))
    {
    }

    std::uint64_t next() { return mix(d_state += step); }
    //! This sequence, `draws` further on.
    seeded skipped(std::uint64_t draws) const
    {
        seeded later = *this;
        later.d_state += draws * step;
        return later;
    }
    std::uint64_t state() const { return d_state; }
    //! The top bit.
    int bit() { return static_cast<int>(next() >> 63); }
    //! -1 if the top bit is set, else +1.
    float sign() { return 1.f - 2.f * bit(); }
    //! From 0 to bound - 1.
    std::uint32_t below(std::uint32_t bound) { return ((next() >> 32) * bound) >> 32; }
    //! In (0, 1).
    double uniform() { return ((next() >> 12) + 0.5) * 0x1p-52; }

private:
    static constexpr std::uint64_t step = simd::splitmix::step;

    static std::uint64_t mix(std::uint64_t x)
    {
        x = (x ^ (x >> 30)) * simd::splitmix::first_factor;
        x = (x ^ (x >> 27)) * simd::splitmix::second_factor;
        return x ^ (x >> 31);
    }

    std::uint64_t d_state;
};

//! ±1 [length x users]. A user's column depends on neither the other users nor the length.
inline float_rows random_signs(std::uint64_t seed, purpose use, int length, int users)
{
    float_rows signs(length, users);
    for (int user = 0; user < users; user++) {
        seeded random(seed, use, user);
        for (int n = 0; n < length; n++)
            signs(n, user) = random.sign();
    }
    return signs;
}

//! The spreading codes of the family "random", ±1 [users x length].
inline matrix random_codes(std::uint64_t seed, int users, int length)
{
    return random_signs(seed, purpose::codes, length, users).transpose().cast<double>();
}

} // namespace gr::mud::kernel
