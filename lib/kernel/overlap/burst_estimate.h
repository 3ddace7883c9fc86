// SPDX-License-Identifier: GPL-3.0-or-later
// A burst's signal as it is believed to be, which is what the canceller subtracts.
#pragma once

#include "kernel/overlap/burst_channel.h"

namespace gr::mud::kernel::overlap {

struct burst_estimate {
    burst_channel channel;
    int segments = 0; //!< that it covers, from the first on
    //! Each symbol's mean, times what the channel does to it besides its taps and carrier lines.
    Eigen::ArrayXcf symbols{};
    //! If there are any, these are spread instead: one value for each chip, from msk_chips.
    std::shared_ptr<const Eigen::ArrayXcf> chips{};
    float second_pulse = 0; //!< msk_chips' γ

    //! Becomes a copy of `latest`, which is about to get new symbols and so need not keep its own.
    void take_over(burst_estimate& latest)
    {
        std::tie(channel, segments, chips, second_pulse) =
            std::tie(latest.channel, latest.segments, latest.chips, latest.second_pulse);
        symbols.swap(latest.symbols);
    }

    //! Adds `sign` times one segment to `signal`.
    void add(residual& signal, const spreading& code, int segment, float sign) const
    {
        if (segment < segments)
            channel.add(signal, code.signs.data(), chips ? *chips : symbols, bool(chips), segment,
                        sign);
    }
};

} // namespace gr::mud::kernel::overlap
