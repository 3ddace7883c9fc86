// SPDX-License-Identifier: GPL-3.0-or-later
// Passes each antenna's samples through a front end, and holds them for the despreader.
#pragma once

#include "kernel/front_end/front_end.h"
#include "kernel/sync/chip_sampler.h"

namespace gr::mud::kernel {

class MUD_API despreader_input
{
public:
    //! \param whole_front_end removes impulses and carriers; DC goes in any case
    despreader_input(const link_spec& link, double sample_rate, bool whole_front_end);

    //! \param samples antennas in turn [count x antennas]
    //! \param ended   no more will come
    void push(const sample* samples, std::size_t count, bool ended);
    //! What has passed the front ends, for each antenna. Valid until the next change.
    std::vector<sample_span> cleaned() const;
    void drop_before(std::int64_t first);
    void restart();

    //! What the first antenna's front end has taken out.
    interference_report removed() const { return d_antennas[0].front->removed(); }

private:
    struct antenna {
        std::unique_ptr<front_end> front;
        std::vector<sample> held{};
        std::int64_t cleaned = 0;
    };
    std::int64_t cleaned_end() const;

    std::vector<antenna> d_antennas;
    std::int64_t d_first = 0; // the stream's sample that each `held` starts with
};

} // namespace gr::mud::kernel
