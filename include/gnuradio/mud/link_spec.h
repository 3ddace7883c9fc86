// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mud/kernel/code.h>

namespace gr::mud {

//! The air interface, which transmitter and receiver share. docs/link.md describes each field;
//! Python's mud.Link fills one in from a link file.
struct MUD_API link_spec {
    static constexpr int most_users = 512;
    static constexpr int most_chips = 4096;
    static constexpr int most_paths = 64;
    static constexpr int most_pilots = 8192;

    kernel::matrix codes; //!< ±1 [users x chips_per_symbol]
    int paths = 3;
    int pilots = 32;
    std::uint64_t seed = 1; //!< of the pilots and interleavers
    double chip_rate = 1e6; //!< Hz
    int samples_per_chip = 4;
    std::string pulse = "rrc";
    double rolloff = 0.35;
    kernel::code_spec fec{};
    int payload_bytes = 64;
    double max_frequency_offset = 20e3; //!< Hz
    double max_delay = 1;               //!< chips
    int antennas = 1;

    //! Throws std::invalid_argument, naming the first field that is out of range.
    const link_spec& checked() const;
    //! Throws unless `channels` is finite and [users x paths].
    void check_channels(const kernel::complex_matrix& channels) const;

    int users() const { return static_cast<int>(codes.rows()); }
    int chips_per_symbol() const { return static_cast<int>(codes.cols()); }
    double sample_rate() const { return chip_rate * samples_per_chip; }

    //! The codes at unit energy [users x chips_per_symbol].
    kernel::matrix unit_codes() const;
    //! ±1 [pilots x users]
    kernel::float_rows pilot_symbols() const;
    //! Differs between links with different codes, so that a stage can tell a wrong neighbour.
    std::uint64_t fingerprint() const;
};

} // namespace gr::mud
