// SPDX-License-Identifier: GPL-3.0-or-later
// Detects and decodes the users of a slot jointly, and checks their packets.
#pragma once

#include "kernel/burst/slot_synchronizer.h"
#include "kernel/detect/decoding_stream.h"

namespace gr::mud::kernel {

//! Runs the same kernels as the Turbo Receiver or the Viterbi DF Receiver block, a slot at a time.
class slot_decoder
{
public:
    slot_decoder(const link_spec& link, const receiver_options& options);
    slot_decoder(const slot_decoder&) = delete;

    //! One report for each of the slot's arrivals.
    std::vector<burst_report> decode(const synchronized_slot& slot);

private:
    const burst_format d_format;
    const int d_users, d_stride;
    bytes d_bits; // [information bits x users]
    const std::unique_ptr<chip_stream> d_stream;
};

} // namespace gr::mud::kernel
