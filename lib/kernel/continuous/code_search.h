// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/continuous/window.h"

#include <gnuradio/fft/fft.h>

#include <optional>

namespace gr::mud::kernel::despreading {

//! Looks for codes at every delay and frequency, by FFT correlation with one period of the code and
//! a sum of the powers over the symbols.
class code_search
{
public:
    struct peak {
        int user;
        double start;     //!< of one of its symbols, in the window
        double frequency; //!< radians a sample
        double height;    //!< over the mean of the other delays
        //! The height over what other signals' cross-correlations might reach. Noise does not reach
        //! it in any case. Below 1 the peak is doubtful.
        double margin;
    };

    //! \param period samples a symbol
    code_search(const link_spec& link, double period);

    int frequencies() const { return 2 * d_most_bins + 1; }

    //! Takes the residual from place `from` on.
    void load(const window& signal, double from);
    //! The code's best delay and frequency, unless noise could have caused them.
    std::optional<peak> find(int user);

private:
    //! Fills d_powers from that many symbols, spread evenly.
    void correlate(int user, int bin, Index symbols);
    //! The height that a peak needs. \param unevenness the powers' variance over their mean squared
    double threshold(double unevenness) const;

    const int d_cells; // delays tried in a symbol
    const double d_period;
    const int d_most_bins, d_peak_cells;
    fft::fft_complex_fwd d_forward;
    fft::fft_complex_rev d_inverse;
    Eigen::MatrixXcf d_references; // [2 * cells x users]
    // Of two periods, repeated on both sides to allow any bin [2 * (cells + most_bins) x symbols]
    Eigen::MatrixXcf d_spectra;
    Index d_symbols = 0;
    double d_from = 0;
    Eigen::ArrayXf d_powers, d_symbol_powers; // over all symbols, and of one [cells]
};

} // namespace gr::mud::kernel::despreading
