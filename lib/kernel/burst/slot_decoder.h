// SPDX-License-Identifier: GPL-3.0-or-later
// Detects and decodes the users of a slot jointly, and checks their packets.
#pragma once

#include "kernel/burst/slot_synchronizer.h"
#include "kernel/coding/user_decoders.h"
#include "kernel/detect/decoding_stream.h"

namespace gr::mud::kernel {

//! Runs the same kernels as the Turbo Receiver or the Viterbi DF Receiver block, a slot at a time.
//!
//! A turbo receiver with decision feedback has a short cut. The tracker's soft symbols are decoded
//! first, which costs little and gives most packets. Those users are cancelled exactly, and the
//! turbo loop runs on the rest.
class slot_decoder
{
public:
    slot_decoder(const link_spec& link, const receiver_options& options);
    slot_decoder(const slot_decoder&) = delete;

    //! One report for each of the slot's arrivals.
    std::vector<burst_report> decode(const synchronized_slot& slot);

private:
    void decode_soft_symbols(const synchronized_slot& slot, std::vector<burst_report>& bursts);
    float_rows decoded_symbols(const synchronized_slot& slot);
    Eigen::VectorXcf without(const std::vector<int>& users,
                             const synchronized_slot& slot,
                             const float_rows& symbols) const;
    Eigen::Index end_of_update(const synchronized_slot& slot, std::size_t update) const;

    const link_spec d_link;
    const burst_format d_format;
    const int d_stride;
    const bool d_has_short_cut;
    const std::shared_ptr<const interleaver_bank> d_interleavers;
    user_decoders d_decoders;
    bytes d_bits; // [information bits x users]
    const std::unique_ptr<chip_stream> d_stream;
};

} // namespace gr::mud::kernel
