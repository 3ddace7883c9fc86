// SPDX-License-Identifier: GPL-3.0-or-later
// Finds the preambles of bursts in the residual, down to the level at which noise imitates them.
#pragma once

#include "kernel/burst/sync_correlator.h"
#include "kernel/overlap/burst_model.h"

namespace gr::mud::kernel::overlap {

//! A preamble that may be there.
struct candidate {
    int user;
    double start;          //!< of its first symbol on the strongest path, in half chips
    double frequency;      //!< in radians a half chip
    Eigen::VectorXcf gain; //!< of that path, at each antenna
    double score;          //!< its energy over the threshold
    bool deep;             //!< which threshold that was
    bool is_even;          //!< the sync word and the pilots are about equally strong
};

//! Some of the carrier offsets that a search tries, on the even half chips or on the odd ones.
struct search_slice {
    int phase;                //!< 0 or 1
    std::vector<int> shifts;  //!< in bins of the FFT
    bool from_pilots = false; //!< looks for user 0's pilots, and not for the sync word
};

//! The search has three stages, each of which sees far fewer places than the one before. An FFT
//! correlator looks for the sync word, which all users share, at every delay and carrier offset.
//! Wherever it stands out at all, each user's pilots are correlated too. Where the two together
//! are strong, the whole preamble is summed coherently, at its best delay and carrier.
class preamble_search
{
public:
    //! \param preambles each user's known chips; they must outlive the search
    preamble_search(const burst_model& model, const std::vector<chip_signs>& preambles);

    //! Half chips of starts that one search tries, and how far past them it reads.
    position starts() const { return 2 * d_starts; }
    position reach() const;

    //! What a search tries, from `least` to `most` cycles a chip on either side of the carrier.
    std::vector<search_slice> slices(double least, double most) const;

    //! The preambles that start from `from` to before `to`, which is at most starts() later.
    //! \param deep lets through the weak ones too, and with them more that are only noise
    std::vector<candidate>
    find(const residual& signal, position from, position to, const search_slice& slice, bool deep);

    //! Measures one user's preamble about `start` and `frequency`. None, if it is not there.
    std::optional<candidate>
    examine(const residual& signal, int user, double start, double frequency, bool deep);

private:
    //! A place where the sync word and a user's pilots are both strong.
    struct sighting {
        float energy; //!< the most that the whole preamble can have, over the noise
        int user;
        int start;       //!< in chips
        float frequency; //!< in radians a chip
    };

    int chips_read() const;
    void take_chips(const residual& signal, position from);
    float noise_in(int first, int count) const;
    sighting with_pilots(int user, int start, float frequency, float sync_energy) const;

    const burst_model& d_model;
    const std::vector<chip_signs>& d_preambles;
    sync_correlator d_correlator;
    const int d_starts, d_sync_chips, d_run_chips;
    double d_sync_threshold, d_preamble_thresholds[2]; // the usual one, and the deep one
    std::vector<std::vector<float>> d_pilots;          // each user's, as correlate_runs takes them
    sync_correlator::reference d_pilot_reference;      // user 0's
    Eigen::MatrixXcf d_chips;                          // [chips x antennas]
    std::vector<double> d_energies;                    // of all chips before each block of them
};

} // namespace gr::mud::kernel::overlap
