// SPDX-License-Identifier: GPL-3.0-or-later
// Subtracts narrowband carriers from a stream, by prediction.
#pragma once

#include "kernel/front_end/carrier_tracker.h"

#include "kernel/front_end/front_end.h"
#include "kernel/front_end/piece_meter.h"

namespace gr::mud::kernel {

//! Searches the residual for new carriers now and then. When the power rises it holds one frame
//! and searches that, so that a carrier is removed from its start. It adds no other delay.
class carrier_canceller
{
public:
    carrier_canceller(const link_spec& link, double sample_rate, bool continuous);

    //! Converts what it can of `count` finite samples in place, and returns how many.
    std::size_t apply(sample* samples, std::size_t count, bool ended);

    //! Those removed so far, with the most energy first.
    std::vector<removed_carrier> removed() const;

private:
    using trackers = std::vector<carrier_tracker>;

    void subtract(sample* samples, std::size_t count);
    void end_piece(const piece_sums& piece);
    void search_ahead(const sample* samples);
    trackers take_up(const Eigen::VectorXcf& residual);
    void run(trackers& carriers, Eigen::VectorXcf& frame) const;
    void record(const carrier_tracker& carrier, std::size_t count);

    const double d_sample_rate;
    const int d_chip; // samples
    carrier_search d_search;
    piece_meter d_meter;
    trackers d_carriers;
    Eigen::VectorXcf d_prediction, d_step; // of the present step; and its residual so far
    Eigen::Index d_in_step = 0;
    Eigen::VectorXcf d_frame; // the residual, gathered for the next routine search
    Eigen::Index d_in_frame;  // negative until the gathering starts
    double d_level = 0;       // the residual's recent power
    bool d_risen = true;
    std::vector<removed_carrier> d_removed;
};

} // namespace gr::mud::kernel
