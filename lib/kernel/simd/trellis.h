// SPDX-License-Identifier: GPL-3.0-or-later
// Declares the trellis of a convolutional code, and the SIMD decoders that walk it.
#pragma once

#include "kernel/simd/simd.h"

namespace gr::mud::simd {

constexpr int most_generators = 8;

//! A terminated feedforward code. Butterfly j leads from states 2j and 2j + 1 to state j on input
//! 0 and to state j + states / 2 on input 1. A label holds the output bits, generator 0 lowest.
struct trellis {
    int states, generators, steps, code_bits, information_bits;
    //! The butterflies, grouped by the label from state 2j on input 0. The other three transitions
    //! differ from it by the same two masks everywhere, so a group shares its branch metrics.
    //! Each is listed as 8j, from which an address takes no further instruction.
    const std::size_t* butterflies;
    const int* group_ends; //!< [2^generators]
    int odd_state_mask, input_mask;
    const int* places; //!< of each output in the block, or -1 if punctured [steps x generators]
};

//! Each array is [blocks x bits x users], as a stream of vectors is. Outputs may be null.
struct decoding {
    const float* llrs;
    std::size_t blocks, users;
    float* extrinsic;
    float* posterior;
    float* information;
    std::uint8_t* decisions;
    double* scratch; //!< [decoder_scratch()]
};

constexpr std::size_t decoder_scratch(const trellis& code)
{
    const std::size_t rows = (code.steps + 2) * static_cast<std::size_t>(code.states) +
                             4 * code.code_bits + code.steps + 4;
    return rows * most_lanes / 2;
}

//! Fills extrinsic, posterior and information.
void bcjr(const trellis& code, const decoding& job, bool max_log);

//! Fills decisions. \param hamming only the signs of the input count
void viterbi(const trellis& code, const decoding& job, bool hamming);

} // namespace gr::mud::simd
