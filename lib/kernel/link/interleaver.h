// SPDX-License-Identifier: GPL-3.0-or-later
// The permutations that spread each user's code bits over a block.
#pragma once

#include <gnuradio/mud/link_spec.h>

namespace gr::mud::kernel {

//! Throws unless blocks of `size` can have that spread.
MUD_API void check_spread(int spread, int size);

//! A user's S-random permutation, by the algorithm in docs/link.md: symbol n carries code bit
//! result[n], and symbols at most `spread` apart carry bits more than `spread` apart.
MUD_API std::vector<int> s_random_permutation(int size, int spread, std::uint64_t seed, int user);

//! All users' interleavers. Arrays are [blocks x size x users], and must not overlap.
class MUD_API interleaver_bank
{
public:
    //! A link with no code does not interleave.
    explicit interleaver_bank(const link_spec& link);

    int users() const { return static_cast<int>(d_permutations.size()); }
    int size() const { return static_cast<int>(d_permutations[0].size()); }
    const std::vector<int>& permutation(int user) const { return d_permutations[user]; }
    void interleave(const float* in, std::size_t blocks, float* out) const;
    void deinterleave(const float* in, std::size_t blocks, float* out) const;

private:
    std::vector<std::vector<int>> d_permutations;
};

} // namespace gr::mud::kernel
