// SPDX-License-Identifier: GPL-3.0-or-later
// The users' channels, and the options of simulated ones.
#pragma once

#include <gnuradio/mud/kernel/types.h>

namespace gr::mud::kernel {

//! The users' channels at one moment.
struct channel_state {
    //! Chip-spaced, amplitude included; column tap * antennas + antenna [users x taps * antennas].
    complex_matrix taps;
    int antennas = 1;
    //! Each user's carrier offset in radians a symbol, or empty if there are none [users].
    real_vector turns{};

    //! The same channels, `symbols` later.
    MUD_API channel_state advanced(double symbols) const;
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

} // namespace gr::mud::kernel
