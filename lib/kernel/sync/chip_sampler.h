// SPDX-License-Identifier: GPL-3.0-or-later
// Takes chips from samples, at any timing and carrier offset.
#pragma once

#include "kernel/link/pulse.h"

namespace gr::mud::kernel {

//! Samples first ... end - 1 of a stream, antennas in turn. All others read as zero.
struct sample_span {
    const sample* data;
    std::int64_t first, end;
};

//! Where chips lie among samples, and the carrier's phase on them.
struct chip_clock {
    double start;         //!< the sample at which chip 0's pulse starts
    double drift = 0;     //!< the clock's relative error; positive if chips are too long
    double phase = 0;     //!< at chip 0
    double frequency = 0; //!< radians a chip
};

//! The chip matched filter at any timing, with the carrier offset taken off.
class MUD_API chip_sampler
{
public:
    //! \param is_filtered the samples have been through that filter, and need only interpolating
    explicit chip_sampler(const link_spec& link, bool is_filtered = false);

    //! Samples that a chip's filter reads, at most, on either side of its pulse's start.
    int reach() const { return d_phases[0][0].taps(); }
    double sample_of(const chip_clock& clock, double chip) const
    {
        return clock.start + chip * (1 + clock.drift) * d_samples_per_chip;
    }
    //! The same clock, with chip `chip` as its chip 0.
    chip_clock from(const chip_clock& clock, double chip) const
    {
        return {sample_of(clock, chip), clock.drift, clock.phase + clock.frequency * chip,
                clock.frequency};
    }

    //! \param chips ports in turn [count * chip_ports]
    void take(const sample_span& samples,
              const chip_clock& clock,
              Eigen::Index count,
              sample* chips) const;

private:
    void filter(const sample_span& samples,
                double start,
                int port,
                Eigen::Index count,
                sample* chips) const;

    int d_samples_per_chip, d_antennas;
    // For each pulse of the basis, a filter for each delay of its delay_table.
    std::vector<std::vector<chip_filter>> d_phases;
};

} // namespace gr::mud::kernel
