// SPDX-License-Identifier: GPL-3.0-or-later
// Draws the users' paths, delays, carriers and clocks. Every simulation starts from this draw:
// channel_model.h turns it into taps at the chip rate, and air.h into samples.
#pragma once

#include <gnuradio/mud/kernel/channels.h>
#include <gnuradio/mud/link_spec.h>

#include <functional>

namespace gr::mud::kernel {

//! What lies between the users and the receiver during one run. An empty vector stands for zeros.
struct propagation {
    //! The gains of the chip-spaced paths at a symbol, amplitudes included
    //! [users x paths * antennas].
    std::function<complex_matrix(std::int64_t symbol)> paths;
    bool fades = false;            //!< Whether the paths change from symbol to symbol.
    real_vector delays{};          //!< Of the first path at symbol 0, in chips [users].
    real_vector carrier_offsets{}; //!< In radians a symbol [users].
    real_vector drifts{};          //!< The growth of the delays, in chips a symbol [users].
};

class MUD_API propagation_model
{
public:
    propagation_model(const link_spec& link, channel_options options);

    //! The result depends only on the link, the options and `run`.
    propagation draw(std::uint64_t run) const;

private:
    const link_spec d_link;
    const channel_options d_options;
    const enum class kind { real, complex, rayleigh, given } d_profile;
};

} // namespace gr::mud::kernel
