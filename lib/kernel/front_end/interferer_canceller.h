// SPDX-License-Identifier: GPL-3.0-or-later
// Subtracts narrowband interferers from a stream, by prediction.
#pragma once

#include "kernel/front_end/interferer_tracker.h"

#include "kernel/front_end/front_end.h"
#include "kernel/front_end/piece_meter.h"

namespace gr::mud::kernel {

//! Searches the residual for new interferers now and then. When the power rises it holds one frame
//! and searches that, so that an interferer is removed from its start. It adds no other delay.
class interferer_canceller
{
public:
    interferer_canceller(const link_spec& link, double sample_rate, bool continuous);

    //! Converts what it can of `count` finite samples in place, and returns how many.
    std::size_t apply(sample* samples, std::size_t count, bool ended);

    //! Those removed so far, with the most energy first.
    std::vector<removed_carrier> removed() const;

private:
    using trackers = std::vector<interferer_tracker>;

    void subtract(sample* samples, std::size_t count);
    void end_piece(const piece_sums& piece);
    void search_ahead(const sample* samples);
    trackers start_trackers(const Eigen::VectorXcf& residual);
    void run(trackers& interferers, Eigen::VectorXcf& frame) const;
    void record(const interferer_tracker& interferer, std::size_t count);

    const double d_sample_rate;
    const int d_samples_per_chip; // samples
    interferer_search d_search;
    piece_meter d_meter;
    trackers d_interferers;
    Eigen::VectorXcf d_prediction, d_step; // of the present step; and its residual so far
    Eigen::Index d_in_step = 0;
    Eigen::VectorXcf d_frame; // the residual, gathered for the next routine search
    Eigen::Index d_in_frame;  // negative until the gathering starts
    double d_level = 0;       // the residual's recent power
    bool d_risen = true;
    std::vector<removed_carrier> d_removed;
};

} // namespace gr::mud::kernel
