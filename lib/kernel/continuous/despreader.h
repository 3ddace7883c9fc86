// SPDX-License-Identifier: GPL-3.0-or-later
// Finds, tracks and detects continuous users, one window of the stream at a time.
#pragma once

#include "kernel/detect/detector.h"
#include "kernel/sync/chip_sampler.h"

#include <memory>

namespace gr::mud::kernel {

//! Consecutive symbols of one user. They follow that user's last piece, unless `found` is set.
struct despread_piece {
    int user;
    std::int64_t start_sample; //!< where the first of them starts
    double frequency_offset_hz;
    double snr_db; //!< of a symbol, against the noise and whatever was not cancelled
    bool found;    //!< these are the first since the user was found
    bool lost;     //!< the user was lost after these, which may be none
    std::vector<float> symbols;
};

//! Finds, tracks and jointly detects users who send BPSK continuously, with no pilots, each at its
//! own delay, clock and carrier. It goes through the stream in windows of a fixed size.
//! The samples must be free of DC, as front_end leaves them.
//! With the matched filter as the detector nothing is cancelled, in search and tracking either.
class MUD_API despreader
{
public:
    static constexpr int most_samples_per_chip = 64;

    //! \param sample_rate Hz; need not be a multiple of the chip rate
    //! \param min_snr_db  weaker users are tracked and cancelled, but not put out
    despreader(const link_spec& link,
               double sample_rate,
               const detector_recipe& recipe,
               double min_snr_db);
    ~despreader();

    //! What one window puts out.
    struct hop_output {
        std::vector<despread_piece> pieces;
        //! The next samples, less the users cancelled. Valid until the next call.
        Eigen::Map<const Eigen::VectorXcf> residual;
    };

    //! The next hop, if `samples` reach far enough. \param ended no more will come
    std::optional<hop_output> next(const sample_span& samples, bool ended);
    //! The first sample that next() will still read.
    std::int64_t needed_from() const;
    void restart();

private:
    class state;
    std::unique_ptr<state> d_state;
};

} // namespace gr::mud::kernel
