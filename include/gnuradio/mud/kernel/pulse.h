// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mud/kernel/signatures.h>
#include <gnuradio/mud/link_spec.h>

namespace gr::mud::kernel {

//! The chip pulse at unit energy. Chip n's pulse starts at sample n * samples_per_chip.
MUD_API std::vector<float> pulse_taps(const link_spec& link);

//! Shapes complex chips, which it takes as two real symbols each.
MUD_API superposer pulse_shaping(const link_spec& link);

//! Correlates samples with a pulse, once a chip.
class MUD_API chip_filter
{
public:
    chip_filter(const std::vector<float>& taps, int samples_per_chip);

    int taps() const { return static_cast<int>(d_doubled_taps.size() / 2); }
    //! Chips whose pulses lie wholly within `samples` samples.
    std::size_t chips_in(std::size_t samples) const;
    //! \param samples [(count - 1) * samples_per_chip + taps()]
    void apply(const sample* samples, std::size_t count, sample* chips) const;

private:
    std::vector<float> d_doubled_taps;
    int d_step;
};

} // namespace gr::mud::kernel
