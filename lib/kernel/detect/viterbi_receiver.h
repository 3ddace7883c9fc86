// SPDX-License-Identifier: GPL-3.0-or-later
// Decision feedback from Viterbi decoders.
#pragma once

#include "kernel/coding/user_decoders.h"
#include "kernel/detect/detector.h"

namespace gr::mud::kernel {

//! The statistics that hold from a symbol on.
struct statistics_change {
    std::size_t symbol;
    statistics of_linear;
};

//! The coded DF receiver of Section V-A, eq. (28)-(31). In each branch each user is decoded,
//! encoded again and cancelled. Arbitration picks among the branches' symbols; since those need
//! not form code words, all users are then decoded once more with the picked ones cancelled.
//!
//! It shares its orders and feedback filters with the stages of stages.h, but not their loops. A
//! stage decides all users of one symbol interval by their signs, inside one SIMD kernel. Here a
//! decision needs one user's whole code block, so the loops nest the other way round, and `nearest`
//! measures the distance to the re-encoded symbol rather than to the sign.
class MUD_API viterbi_receiver
{
public:
    viterbi_receiver(const code_spec& code,
                     std::shared_ptr<const interleaver_bank> interleavers,
                     const detector_recipe& recipe,
                     bool hamming,
                     constellation modulation = {});
    ~viterbi_receiver();

    bool needs_statistics() const { return d_recipe.first_branches != 0 || d_recipe.second; }

    //! \param linear  the feedforward output [a block's symbols x rails]
    //! \param changes in order, the first at symbol 0; the first sets the orders of cancellation
    //! \param bits    [information_bits x users]
    void
    decode(const float* linear, const std::vector<statistics_change>& changes, std::uint8_t* bits);

private:
    struct segment;
    struct branch;
    void run_branches(const std::vector<int>& orders, bool first_stage);
    void detect(
        branch& state, std::size_t index, int place, int rail, bool first_stage, float* soft) const;
    void arbitrate(const std::vector<branch>& branches);
    float_rows corrections(const float_rows& decisions) const;
    void decode_all(float_rows soft);
    void decode_again();
    void decode_rails(const std::vector<int>& users, float_rows& rails, byte_rows& bits);

    user_decoders d_decoders;
    const detector_recipe d_recipe;
    const bool d_hamming;
    const constellation d_modulation;
    std::vector<int> d_everyone;
    std::vector<segment> d_segments;
    float_rows d_linear, d_decisions; // at unit energy [rails x symbols]
    byte_rows d_bits;
};

} // namespace gr::mud::kernel
