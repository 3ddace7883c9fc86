// SPDX-License-Identifier: GPL-3.0-or-later
// Makes the chips of many bursts quickly, for simulated traffic.
#pragma once

#include "kernel/burst/burst_format.h"
#include "kernel/link/interleaver.h"

#include <map>
#include <memory>

namespace gr::mud::kernel {

//! A user's bursts differ only in the signs of their data symbols. So this spreads and scrambles
//! one burst for each user, and makes all others from it.
class MUD_API burst_source
{
public:
    burst_source(const link_spec& link, std::shared_ptr<const interleaver_bank> interleavers);

    //! The burst that carries `payload`, with unit energy in each symbol [burst_format::chips()].
    Eigen::VectorXf chips(int user, const bytes& payload);

private:
    //! The user's burst with +1 for every data symbol.
    const Eigen::VectorXf& blank_burst(int user);

    const burst_format d_format;
    const convolutional_code d_code;
    const std::shared_ptr<const interleaver_bank> d_interleavers;
    const int d_chips_per_symbol;
    std::map<int, Eigen::VectorXf> d_blank_bursts; // by user
};

} // namespace gr::mud::kernel
