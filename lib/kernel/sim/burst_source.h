// SPDX-License-Identifier: GPL-3.0-or-later
// Makes the chips of many bursts quickly, for simulated traffic.
#pragma once

#include "kernel/burst/burst_format.h"
#include "kernel/link/interleaver.h"

#include <map>
#include <memory>

namespace gr::mud::kernel {

//! A user's bursts differ only in their data symbols. So this spreads and scrambles
//! one burst for each user, and makes all others from it.
class MUD_API burst_source
{
public:
    burst_source(const link_spec& link, std::shared_ptr<const interleaver_bank> interleavers);

    //! The burst that carries `payload`, with unit energy in each symbol [burst_format::chips()].
    //! It is real under BPSK, where complex_chips() gives the same more slowly.
    Eigen::VectorXf chips(int user, const bytes& payload);
    Eigen::VectorXcf complex_chips(int user, const bytes& payload);
    bool is_complex() const { return d_format.modulation().is_complex(); }

private:
    //! The data symbols [data_symbols() x rails].
    float_rows data_symbols(int user, const bytes& payload) const;
    //! The user's burst with +1 for every data symbol.
    const Eigen::VectorXf& blank_burst(int user);

    const burst_format d_format;
    const convolutional_code d_code;
    const std::shared_ptr<const interleaver_bank> d_interleavers;
    const int d_chips_per_symbol;
    std::map<int, Eigen::VectorXf> d_blank_bursts; // by user
};

} // namespace gr::mud::kernel
