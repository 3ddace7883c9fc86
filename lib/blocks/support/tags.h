// SPDX-License-Identifier: GPL-3.0-or-later
// The stream tags that pass frames, channels, noise and statistics between blocks.
#pragma once

#include "kernel/detect/feedforward.h"
#include "kernel/math/require.h"
#include <gnuradio/mud/link_spec.h>
#include <gnuradio/tags.h>

//! The stream tags that docs/blocks.md specifies. Anyone may write them, so reading checks them.
namespace gr::mud::tags {

inline const pmt::pmt_t frame_key = pmt::intern("mud_frame");
inline const pmt::pmt_t channel_key = pmt::intern("mud_channel");
inline const pmt::pmt_t noise_key = pmt::intern("mud_noise_variance");
inline const pmt::pmt_t statistics_key = pmt::intern("mud_statistics");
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

//! A dictionary of real numbers.
pmt::pmt_t write_reals(std::initializer_list<std::pair<const char*, double>> entries);

//! The dictionary with one more entry.
pmt::pmt_t add(const pmt::pmt_t& dict, const char* name, const pmt::pmt_t& value);
//! A dictionary's entry, or PMT_NIL if it has none. The tag's `key` serves only to word errors.
pmt::pmt_t entry(const pmt::pmt_t& key, const pmt::pmt_t& dict, const char* name);
//! A dictionary's entry that must hold `count` doubles.
kernel::real_vector
real_entry(const pmt::pmt_t& key, const pmt::pmt_t& dict, const char* name, std::size_t count);

} // namespace gr::mud::tags
