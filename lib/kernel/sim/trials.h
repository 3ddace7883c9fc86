// SPDX-License-Identifier: GPL-3.0-or-later
// Counts the errors of several uncoded detectors, at several noise levels, on one simulated signal.
#pragma once

#include "kernel/link/signatures.h"
#include <gnuradio/mud/kernel/options.h>
#include <gnuradio/mud/link_spec.h>

namespace gr::mud::kernel {

//! A detector at a noise level. Its recipe must not search, since near-ml looks across symbols.
struct trial {
    detector_recipe recipe;
    double noise_variance;
};

//! Sends one pilot and then count + 1 symbols of random_data() through constant channels, and
//! counts each trial's bit errors in the first `count` of those. The link's seed names the data and
//! the noise. The result is that of channel_run::transmit(), add_scaled(), detect() and
//! count_bit_errors(), but a few symbols at a time pass through all of that, and so stay in the
//! cache. Neighbouring trials with one noise level and kind of filter share the filter's output.
//! \param link        with short codes and one pilot
//! \param channels    which the detectors know; without carrier offsets
//! \param first_noise as for add_noise(), at the first data symbol
//! \param errors      [trials x users]
MUD_API void count_trial_errors(const link_spec& link,
                                const channel_state& channels,
                                std::size_t count,
                                std::uint64_t first_noise,
                                const std::vector<trial>& trials,
                                std::int32_t* errors);

} // namespace gr::mud::kernel
