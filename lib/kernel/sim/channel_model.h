// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/link/signatures.h"
#include <gnuradio/mud/link_spec.h>

#include <functional>

namespace gr::mud::kernel {

//! The channels over one run.
struct MUD_API channel_run {
    //! Those of a symbol, with the phases that they have there.
    std::function<channel_state(std::int64_t symbol)> at;
    //! Whether the taps change, by fading or drift. If not, at(0) and its turns tell all.
    bool fades = false;

    //! Adds the noiseless chips of eq. (3) to `out`, antennas in turn.
    //! \param symbols from symbol `first` on [count x users]
    void transmit(const link_spec& link,
                  const float* symbols,
                  std::size_t count,
                  std::int64_t first,
                  sample* out) const;
};

//! Where a simulated uplink's channels come from.
class MUD_API channel_model
{
public:
    channel_model(const link_spec& link, channel_options options);

    //! Its taps include the amplitudes, and are exact in single precision.
    channel_run draw(std::uint64_t run) const;

private:
    const link_spec d_link;
    const channel_options d_options;
    const enum class kind { real, complex, rayleigh, given } d_profile;
};

} // namespace gr::mud::kernel
