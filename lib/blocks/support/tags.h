// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/math/require.h"

#include "kernel/burst/slot_synchronizer.h"
#include "kernel/detect/feedforward.h"
#include <gnuradio/tags.h>

//! The stream tags that docs/blocks.md specifies. Anyone may write them, so reading checks them.
namespace gr::mud::tags {

inline const pmt::pmt_t frame_key = pmt::intern("mud_frame");
inline const pmt::pmt_t channel_key = pmt::intern("mud_channel");
inline const pmt::pmt_t noise_key = pmt::intern("mud_noise_variance");
inline const pmt::pmt_t statistics_key = pmt::intern("mud_statistics");
//! The key that stock radio sinks take a burst's length in samples from.
inline const pmt::pmt_t burst_length_key = pmt::intern("packet_len");
//! The key that they take the time at which to send a burst from.
inline const pmt::pmt_t burst_time_key = pmt::intern("tx_time");

using arrival = kernel::synchronized_slot::arrival;

struct frame {
    std::uint64_t pilots, symbols;
};

struct stage_statistics {
    kernel::statistics of_linear;
    long stage; //!< feedback stages that the stream has passed
};

//! \param details further entries, which travel with the frame
pmt::pmt_t write(const frame& layout, const link_spec& link, pmt::pmt_t details = pmt::make_dict());
pmt::pmt_t write(const kernel::channel_state& channels);
pmt::pmt_t write(const kernel::statistics& of_linear, std::uint64_t fingerprint);
pmt::pmt_t with_entry(const pmt::pmt_t& dict, const char* name, long value);

//! Throws unless the frame's symbols fill whole code blocks.
void check_whole_blocks(const frame& layout, std::size_t block_size);

frame read_frame(const pmt::pmt_t& value, std::uint64_t fingerprint);
kernel::channel_state read_channels(const pmt::pmt_t& value, const link_spec& link);
double read_noise_variance(const pmt::pmt_t& value);
stage_statistics read_statistics(const pmt::pmt_t& value, int users, std::uint64_t fingerprint);

//! A slot's mud_frame tag also lists its active users, and at a receiver what is known of each.
pmt::pmt_t write_slot(const link_spec& link,
                      const kernel::burst_format& format,
                      const std::vector<int>& users);
pmt::pmt_t write_slot(const link_spec& link,
                      const kernel::burst_format& format,
                      const std::vector<arrival>& arrivals);
std::vector<int>
read_slot_users(const pmt::pmt_t& value, const link_spec& link, const kernel::burst_format& format);
std::vector<arrival>
read_arrivals(const pmt::pmt_t& value, const link_spec& link, const kernel::burst_format& format);

pmt::pmt_t write_reals(std::initializer_list<std::pair<const char*, double>> entries);
pmt::pmt_t write_pdu(const arrival& from, const kernel::bytes& payload);

struct outgoing_packet {
    int user;
    kernel::bytes payload;
    pmt::pmt_t time; //!< the metadata's tx_time, or PMT_NIL
};
outgoing_packet read_pdu(const pmt::pmt_t& pdu, int default_user);

} // namespace gr::mud::tags
