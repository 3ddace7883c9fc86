// SPDX-License-Identifier: GPL-3.0-or-later
// How much interference is left along the window, and how uncertain the bursts that cause it are.
#pragma once

#include "kernel/overlap/burst_model.h"

namespace gr::mud::kernel::overlap {

//! Divides the window into cells as long as a segment. The canceller reads it to tell which bursts
//! and which searches are worth doing again, and each pass takes its MMSE term from it.
class interference_map
{
public:
    explicit interference_map(const burst_model& model);

    void restart(position from);
    //! Where the first cell begins.
    position first() const { return d_first; }
    position cell_span() const { return d_span; }
    //! Adds cells, so that they reach `to`.
    void cover(position to);
    //! Drops the cells that end before `from`.
    void forget(position from);

    //! Notes the received power from `from` on, before anything there has been cancelled.
    void note_received(const residual& signal, position from);
    //! The least power that a burst starting here can have. Weaker ones are what cancellation
    //! leaves of stronger ones.
    double weakest_burst(double start) const;
    //! The residual's power under the preamble of such a burst, as it was last measured.
    double left(double start) const;
    //! The most that it can have, for each antenna. Stronger estimates come only of fits that
    //! cancel each other.
    double strongest_burst(double start) const;

    //! The residual has changed from there on.
    void note_change(position from) { d_changed_from = std::min(d_changed_from, from); }
    //! Measures it wherever it has.
    void measure(const residual& signal, thread_pool& threads);
    //! The mean natural logarithm of the residual's power, as it was last measured.
    double level(double from, double to) const;
    //! Soft estimates take up a share of a burst that has not been found, as they do of the noise.
    //! This is the level that such a burst has to stand out of, given that mean absorption().
    double masking(double from, double to, double absorbed) const
    {
        return level(from, to) - 2 * std::log1p(-absorbed);
    }

    //! Adds `sign` times a burst's tracked_burst::findings::sensitivity.
    void add_sensitivity(double start, const Eigen::ArrayXf& own, float sign);
    //! The share of any small change in the residual that the soft estimates there would take for
    //! their own, for `count` cells from `start` on. It is also the share of the noise and
    //! interference that an MMSE filter would count as interference.
    //! \param own the sensitivity of a burst to leave out
    Eigen::ArrayXf absorption(double start, int count, const Eigen::ArrayXf& own = {}) const;

private:
    struct cell {
        float received = 0, level = 0, sensitivity = 0;
        double levels_so_far = 0; //!< the sum up to this cell, from any earlier one
    };
    std::size_t cell_at(double where) const;
    const cell& preamble_cell(double start) const;

    const position d_span;
    const int d_preamble_cells;
    const float d_resemblance, d_share_of_space;
    position d_first = 0, d_measured_to = 0, d_changed_from = 0;
    std::vector<cell> d_cells;
};

} // namespace gr::mud::kernel::overlap
