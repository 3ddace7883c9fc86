// SPDX-License-Identifier: GPL-3.0-or-later
// Detects and decodes the users of a slot jointly, and checks their packets.
#include "kernel/burst/slot_decoder.h"

namespace gr::mud::kernel {

slot_decoder::slot_decoder(const link_spec& link, const receiver_options& options)
    : d_format(link),
      d_users(link.users()),
      d_stride(link.chips_per_symbol() * link.chip_ports()),
      d_stream(make_decoding_stream(
          link, options, std::make_shared<interleaver_bank>(link), [this](const auto& block) {
              d_bits.insert(d_bits.end(), block.last(), block.last() + block.size);
          }))
{
}

std::vector<burst_report> slot_decoder::decode(const synchronized_slot& slot)
{
    d_bits.clear();
    const auto& updates = slot.channel_updates;
    for (std::size_t n = 0; n < updates.size(); n++) {
        const auto& [first, channels, noise_variance] = updates[n];
        const auto end = n + 1 < updates.size() ? updates[n + 1].symbol : d_format.data_symbols();
        d_stream->set_channel(channels, noise_variance, first);
        d_stream->receive(&slot.chips[first * d_stride], end - first, first);
    }
    d_stream->flush();
    std::vector<burst_report> bursts;
    for (const auto& arrival : slot.arrivals)
        bursts.push_back({arrival, d_format.unpack(arrival.user, &d_bits[arrival.user], d_users)});
    return bursts;
}

} // namespace gr::mud::kernel
