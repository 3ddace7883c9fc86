// SPDX-License-Identifier: GPL-3.0-or-later
// Tracks one continuous user's timing, carrier and pulse through a window.
#pragma once

#include "kernel/continuous/carrier.h"
#include "kernel/continuous/channel.h"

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
    double snr = 0;              //!< the mean over the last few windows
    int windows = 0;             //!< how many that mean has
    std::optional<pulse_correction> pulse{}; //!< none while the link's own pulse fits
};

//! One user within one window: its timing, carrier and channel, and so each symbol's signature.
class track
{
public:
    struct symbol {
        Index number;
        Index at; //!< where its response starts
        //! [waveforms::length]
        Eigen::Map<const Eigen::VectorXcf> response;
        double energy;        //!< of the response
        complex gain;         //!< the signature is gain * response
        double cancelled = 0; //!< the multiple of the signature that has been taken out
        float soft = 0;
    };

    track(const waveforms& shapes, const track_state& predicted);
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
    //! Whether the residual, with this user cancelled, still holds much that follows its symbols.
    //! Then they are another signal's, of which the code has matched only a part.
    bool is_cross_correlation(const window& signal) const;
    //! The mean over this window and the last few.
    double lasting_snr() const;
    double start_of(Index number) const { return d_now.start + number * d_now.period; }
    //! The state with symbol `number` as symbol 0, in a window that starts `shift` samples later.
    track_state next_state(Index number, Index shift) const;

    std::vector<symbol> symbols; //!< consecutive; none if the user is not there

private:
    void draw(const window& signal, double from);
    void draw_symbols(const window& signal, const chip_shape& pulse, Eigen::MatrixXcf& out) const;
    void draw_smooth(const window& signal);
    void correct_pulse(const window& signal);
    void despread(const window& signal);
    void choose_alias(const window& signal, double from);
    bool follow_carrier();
    double follow_timing(const window& signal);
    bool align(const window& signal, double from);
    void fit_pulse(const window& signal);
    complex carrier_to(Index column) const;
    const Eigen::MatrixXcf& smooth() const { return d_waveforms->rectangular ? d_smooth : d_plain; }
    const Eigen::MatrixXcf& responses() const { return d_now.pulse ? d_corrected : d_plain; }

    const waveforms* d_waveforms;
    track_state d_predicted, d_now, d_drawn;
    double d_snr = 0;
    double d_offset_error = 0; // radians a symbol by which the carrier that was drawn is off
    // Each of these has an entry for each symbol that overlaps the window, from d_lowest on.
    Index d_lowest = 0;
    // Responses with the link's pulse, its smooth one, and the user's own [length x symbols]
    Eigen::MatrixXcf d_plain, d_smooth, d_corrected;
    Eigen::Array<Index, Eigen::Dynamic, 1> d_places;
    Eigen::ArrayXcd d_values;
    Eigen::ArrayXd d_energies, d_plain_energies; // of responses(), and of d_plain
    Eigen::ArrayXd d_weights, d_plain_weights;   // inverse noise variances, despread by either
    // The run of them in which the user is there, and its carrier.
    Index d_first = 0, d_count = 0;
    carrier d_carrier{};
    Eigen::VectorXcf d_phasors; // the carrier within a response
};

} // namespace gr::mud::kernel::despreading
