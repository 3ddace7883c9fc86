// SPDX-License-Identifier: GPL-3.0-or-later
// The stretch of air that the canceller is working on, and the bursts that are open in it.
#pragma once

#include "kernel/overlap/interference_map.h"
#include "kernel/overlap/tracked_burst.h"

namespace gr::mud::kernel::overlap {

//! A burst that has been admitted, with what the canceller's parts note about it.
struct open_burst {
    tracked_burst burst;
    double level = 0;             //!< of the residual around it, at its last pass
    Eigen::ArrayXf sensitivity{}; //!< its part in the interference map
    bool reported = false, withdrawn = false;
    int joint_tries = 0;
    int last_thread = -1; //!< whose cache may still hold it

    //! As it was first found, which orders the bursts.
    double start() const { return burst.channel().nominal_start(); }
};

using burst_group = std::vector<open_burst*>;

//! The state that the canceller's parts share.
struct burst_window {
    //! A burst that has not been decoded this many burst lengths after its start has failed.
    static constexpr int burst_lengths = 4;

    explicit burst_window(const link_spec& link)
        : model(link), burst_span(model.span(model.symbols)), signal(link), map(model)
    {
    }

    //! The open bursts for which `wanted` holds, oldest first.
    template <typename Test>
    burst_group those(const Test& wanted) const
    {
        burst_group group;
        for (const auto& open : bursts)
            if (wanted(*open))
                group.push_back(open.get());
        return group;
    }

    //! Whether `wanted` holds for any burst whose timing now has it start within `reach` of
    //! `start`.
    template <typename Test>
    bool any_near(double start, double reach, const Test& wanted) const
    {
        for (auto open = first_after(start - reach - model.margin);
             open != bursts.end() && (*open)->start() < start + reach + model.margin; ++open)
            if (const auto& burst = (*open)->burst;
                std::abs(burst.channel().origin(0) - start) < reach && wanted(burst))
                return true;
        return false;
    }

    std::vector<std::unique_ptr<open_burst>>::const_iterator first_after(double start) const
    {
        return std::partition_point(bursts.begin(), bursts.end(),
                                    [&](const auto& open) { return open->start() <= start; });
    }

    const burst_model model;
    const position burst_span;
    residual signal;
    interference_map map;
    std::vector<std::unique_ptr<open_burst>> bursts; //!< by their starts
};

} // namespace gr::mud::kernel::overlap
