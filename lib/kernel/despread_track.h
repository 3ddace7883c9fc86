// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/despread_carrier.h"
#include "kernel/despread_waveform.h"

namespace gr::mud::kernel::despreading {

//! What one window hands to the next about a user. Times are places in the window.
struct track_state {
    int user;
    double start;     //!< of symbol 0, which is the next to be put out
    double period;    //!< samples a symbol
    double frequency; //!< radians a sample
    //! The carrier in the middle of symbol 0; zero for a user that has just been found.
    complex gain = 0;
    double amplitude = 0;
    double period_precision = 0; //!< the inverse variance of `period`, from earlier windows
    double snr = 0;              //!< the mean of those
    int windows = 0;
};

//! One user within one window: its timing, carrier and channel, and so each symbol's signature.
class track
{
public:
    struct symbol {
        Index number;
        Index at;                                    //!< where its response starts
        Eigen::Map<const Eigen::VectorXcf> response; //!< [waveforms::length]
        double energy;                               //!< of the response
        complex gain;                                //!< the signature is gain * response
        double cancelled = 0; //!< the multiple of the signature that has been taken out
        float soft = 0;
    };

    track(const waveforms& link, const track_state& predicted);
    // The symbols point into the track, so it may be moved but not copied.
    track(track&&) = default;

    //! Estimates everything again, from the residual with this user put back.
    //! \param from    no symbol starts earlier
    //! \param cancels take the user out of the residual afterwards
    void fit(window& signal, double from, bool cancels);
    //! Takes `value` times a symbol's signature out of the residual, in place of what was before.
    void cancel(window& signal, symbol& which, double value) const;
    //! Returns all its symbols to the residual, and forgets them.
    void put_back(window& signal);
    //! Follows window::reset(). A user that was known before returns to its prediction.
    void reset();

    int user() const { return d_now.user; }
    bool is_new() const { return d_predicted.gain == 0.; }
    double amplitude() const { return d_now.amplitude; }
    double frequency() const { return d_now.frequency; }
    double snr() const { return d_snr; }
    //! A symbol's power over what the residual gives any other code or delay.
    double contrast() const;
    //! The mean over this window and the last few.
    double lasting_snr() const;
    double start_of(Index number) const { return d_now.start + number * d_now.period; }
    //! The state with symbol `number` as symbol 0, in a window that starts `shift` samples later.
    track_state handed_on(Index number, Index shift) const;

    std::vector<symbol> symbols; //!< consecutive; none if the user is not there
    bool doubtful = false;       //!< it may be a cross-correlation

private:
    void draw(const window& signal, double from);
    void despread(const window& signal);
    void choose_alias(const window& signal, double from);
    bool follow_carrier();
    double follow_timing(const window& signal);
    void fit_channel(window& signal);
    complex carrier_to(Index column) const;

    const waveforms* d_link;
    track_state d_predicted, d_now, d_drawn;
    double d_snr = 0, d_turn = 0;
    // Each of these has an entry for each symbol that overlaps the window, from d_lowest on.
    Index d_lowest = 0;
    Eigen::MatrixXcf d_responses;
    Eigen::Array<Index, Eigen::Dynamic, 1> d_places;
    Eigen::ArrayXcd d_values;
    Eigen::ArrayXd d_energies, d_weights;
    // The run of them in which the user is there, and its carrier.
    Index d_first = 0, d_count = 0;
    carrier d_carrier{};
    Eigen::VectorXcf d_turning; // the carrier within a response
};

} // namespace gr::mud::kernel::despreading
