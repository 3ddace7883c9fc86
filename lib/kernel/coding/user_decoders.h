// SPDX-License-Identifier: GPL-3.0-or-later
// The decoders as an iterative receiver uses them, with each user's interleaver.
#pragma once

#include "kernel/coding/decoders.h"
#include "kernel/link/constellation.h"
#include "kernel/link/interleaver.h"

namespace gr::mud::kernel {

using byte_rows = Eigen::Matrix<std::uint8_t, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

//! The way from a detector to the decoders and back, for one block of any few users. Symbols have
//! a row for each of `users`, in the order sent; information bits have a column for each.
//! With several bits a symbol, a row holds bit 0 of every symbol, then bit 1 of each, and so on.
class MUD_API user_decoders
{
public:
    user_decoders(const code_spec& code,
                  std::shared_ptr<const interleaver_bank> interleavers,
                  constellation modulation = {});

    const convolutional_code& code() const { return d_code; }
    int users() const { return d_interleavers->users(); }

    //! The bits of the code words that are most likely, given soft `symbols`.
    void viterbi(const std::vector<int>& users,
                 bool hamming,
                 const float_rows& symbols,
                 byte_rows& bits);
    //! Writes the symbols of those bits' code words into `symbols`, which must have their shape.
    void encode(const std::vector<int>& users, const byte_rows& bits, float_rows& symbols);

    //! Replaces `llrs` by the a-posteriori ones.
    void
    bcjr(const std::vector<int>& users, bool max_log, float_rows& llrs, float_rows& information);

private:
    void deinterleave(const std::vector<int>& users, const float_rows& symbols);
    void interleave(const std::vector<int>& users, float_rows& symbols) const;

    int d_bits_per_symbol;
    convolutional_code d_code;
    std::shared_ptr<const interleaver_bank> d_interleavers;
    trellis_decoder d_decoder;
    float_rows d_code_bits; // [block_size x users]
};

} // namespace gr::mud::kernel
