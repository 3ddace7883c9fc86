// SPDX-License-Identifier: GPL-3.0-or-later
// Deinterleaves, decodes and interleaves again the symbols of chosen users.
#include "kernel/coding/user_decoders.h"

namespace gr::mud::kernel {

user_decoders::user_decoders(const code_spec& code,
                             std::shared_ptr<const interleaver_bank> interleavers,
                             constellation modulation)
    : d_bits_per_symbol(modulation.bits()),
      d_code(code),
      d_interleavers(std::move(interleavers)),
      d_decoder(d_code)
{
}

void user_decoders::deinterleave(const std::vector<int>& users, const float_rows& symbols)
{
    d_code_bits.resize(symbols.cols(), symbols.rows());
    for (Eigen::Index row = 0; row < symbols.rows(); row++) {
        const int* bit = d_interleavers->permutation(users[row]).data();
        const float* value = &symbols(row, 0);
        for (int first = 0; first < d_bits_per_symbol; first++)
            for (Eigen::Index n = first; n < symbols.cols(); n += d_bits_per_symbol)
                d_code_bits(bit[n], row) = *value++;
    }
}

void user_decoders::interleave(const std::vector<int>& users, float_rows& symbols) const
{
    for (Eigen::Index row = 0; row < symbols.rows(); row++) {
        const int* bit = d_interleavers->permutation(users[row]).data();
        float* value = &symbols(row, 0);
        for (int first = 0; first < d_bits_per_symbol; first++)
            for (Eigen::Index n = first; n < symbols.cols(); n += d_bits_per_symbol)
                *value++ = d_code_bits(bit[n], row);
    }
}

void user_decoders::viterbi(const std::vector<int>& users,
                            bool hamming,
                            const float_rows& symbols,
                            byte_rows& bits)
{
    const int count = static_cast<int>(users.size());
    deinterleave(users, symbols);
    bits.resize(d_code.information_bits(), count);
    d_decoder.viterbi(d_code_bits.data(), 1, count, hamming, bits.data());
}

void user_decoders::encode(const std::vector<int>& users,
                           const byte_rows& bits,
                           float_rows& symbols)
{
    d_code_bits.resize(symbols.cols(), symbols.rows());
    d_code.encode(bits.data(), 1, static_cast<int>(users.size()), d_code_bits.data());
    interleave(users, symbols);
}

void user_decoders::bcjr(const std::vector<int>& users,
                         bool max_log,
                         float_rows& llrs,
                         float_rows& information)
{
    const int count = static_cast<int>(users.size());
    deinterleave(users, llrs);
    information.resize(d_code.information_bits(), count);
    // The decoder has read a block by the time it writes that block's output.
    d_decoder.bcjr(d_code_bits.data(), 1, count, max_log, nullptr, d_code_bits.data(),
                   information.data());
    interleave(users, llrs);
}

} // namespace gr::mud::kernel
