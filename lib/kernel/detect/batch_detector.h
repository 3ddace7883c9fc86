// SPDX-License-Identifier: GPL-3.0-or-later
// A whole detector for a model that changes at every symbol, with one symbol a vector lane.
#pragma once

#include "kernel/detect/batch_filter.h"
#include "kernel/detect/tree_search.h"

namespace gr::mud::kernel {

//! The detectors of detector.h on the normal equations of a batch_filter. Under near-ml, branches
//! would each need a design for one symbol, so a tree_search takes the place of them all.
class MUD_API batch_detector
{
public:
    batch_detector(int users, const detector_recipe& recipe, constellation modulation);

    //! To be loaded before each detect().
    batch_filter& filter() { return d_filter; }

    //! \param soft [count x rails]
    void detect(int count, float* soft);

private:
    simd::lane_system sorted_by_power(int count);
    void first_decisions(int count, double* soft);

    const int d_users;
    const detector_recipe d_recipe;
    const constellation d_modulation;
    batch_filter d_filter;
    std::optional<tree_search> d_tree;
    std::vector<int> d_first_orders, d_second_orders; // of places in the order by power
    std::vector<std::int64_t> d_order_memory;
    std::int64_t* d_order; // the rail at each place [rails x lanes]
    batch_filter::buffer d_precision, d_matched, d_factor, d_scratch, d_soft;
    statistics d_statistics;
};

//! Detects `count` symbols of a link from symbol `first` on, where batch_filter::suits() it.
//! \param channels at a symbol; if `steady`, the first symbol's hold for all
//! \param soft     [count x link.rails()]
MUD_API void detect_changing(const detector_recipe& recipe,
                             const link_spec& link,
                             const std::function<channel_state(std::int64_t)>& channels,
                             bool steady,
                             double noise_variance,
                             const sample* chips,
                             std::int64_t first,
                             std::size_t count,
                             float* soft);

} // namespace gr::mud::kernel
