// SPDX-License-Identifier: GPL-3.0-or-later
// The simulated uplink at the chip rate, as taps behind the chip matched filter.
#pragma once

#include "kernel/link/signatures.h"
#include "kernel/sim/propagation.h"

namespace gr::mud::kernel {

//! The channels over one run.
struct MUD_API channel_run {
    //! Returns the channels at a symbol, with the carrier phases that they have there.
    std::function<channel_state(std::int64_t symbol)> at;
    //! Whether the taps change, by fading or drift. If not, only the carriers rotate them.
    bool fades = false;

    //! Adds the noiseless chips of eq. (3) to `out`, with the antennas interleaved.
    //! \param symbols from symbol `first` on [count x link.rails()]
    void transmit(const link_spec& link,
                  const float* symbols,
                  std::size_t count,
                  std::int64_t first,
                  sample* out) const;
};

//! Turns each draw of a propagation_model into chip-spaced taps.
class MUD_API channel_model
{
public:
    channel_model(const link_spec& link, const channel_options& options);

    //! The taps include the amplitudes, and are exact in single precision.
    channel_run draw(std::uint64_t run) const;

private:
    const link_spec d_link;
    const propagation_model d_propagation;
};

} // namespace gr::mud::kernel
