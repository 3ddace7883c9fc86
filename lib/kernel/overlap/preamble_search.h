// SPDX-License-Identifier: GPL-3.0-or-later
// Finds the preambles of bursts in the residual, down to the level at which noise imitates them.
#pragma once

#include "kernel/burst/sync_search.h"
#include "kernel/overlap/burst_channel.h"

namespace gr::mud::kernel::overlap {

//! A preamble that may be there.
struct candidate {
    int user;
    double start;          //!< of its first symbol on the strongest path, in half chips
    double frequency;      //!< in radians a half chip
    Eigen::VectorXcf gain; //!< of that path, at each antenna
    double score;          //!< its energy over the threshold
};

//! The search has two stages. An FFT correlator looks for the sync word, which all users share, at
//! every delay and carrier offset. Each of its peaks is then tried with every user's pilots.
class preamble_search
{
public:
    //! \param preambles each user's known chips; they must outlive the search
    preamble_search(const burst_model& model,
                    const std::vector<burst_model::chip_signs>& preambles);

    //! Half chips of starts that one search tries, and how far past them it reads.
    position starts() const { return 2 * d_starts; }
    position reach() const;

    //! The preambles that start from `from` to before `to`, which is at most starts() later.
    //! \param deep lets through the weak ones too, and with them more that are only noise
    std::vector<candidate> find(const residual& signal, position from, position to, bool deep);

    //! Measures one user's preamble about `start` and `frequency`. None, if it is not there.
    std::optional<candidate>
    examine(const residual& signal, int user, double start, double frequency, bool deep);

private:
    void correlate(const residual& signal, position from, int phase);

    const burst_model& d_model;
    const std::vector<burst_model::chip_signs>& d_preambles;
    sync_correlator d_correlator;
    const int d_starts;
    double d_peak_thresholds[2], d_preamble_thresholds[2]; // the usual ones, and the deep ones
    Eigen::ArrayXXf d_heights, d_bins; // the best over all offsets [starts x 2 phases of a chip]
};

} // namespace gr::mud::kernel::overlap
