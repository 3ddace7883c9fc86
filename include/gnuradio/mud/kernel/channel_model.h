// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mud/kernel/signatures.h>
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

struct channel_options {
    //! "real": Section VI's taps, uniform on [-1, 1]; "complex": Gaussian taps; in both, scaled to
    //! unit energy for each user and antenna. "rayleigh": Gaussian taps of that energy on average.
    //! "given": `channels` in every run.
    std::string profile = "real";
    complex_matrix channels{};        //!< [users x paths * antennas] for "given", else empty
    std::vector<double> amplitudes{}; //!< one for each user, one for all, or none for 1
    //! Of "rayleigh": the greatest Doppler shift in cycles a symbol, fd·T, of Clarke's spectrum.
    double doppler = 0;
    //! Each user arrives at its own time within the link's max_delay, and has its own carrier
    //! offset within its max_frequency_offset.
    bool separate_radios = false;
    std::uint64_t seed = 1;
    //! Of separate radios: each user's clock errs by up to this, so that its arrival drifts. It
    //! turns back at either end of max_delay, as under a timing control.
    double clock_error_ppm = 0;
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
