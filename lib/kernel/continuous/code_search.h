// SPDX-License-Identifier: GPL-3.0-or-later
// Searches a window for a user's code, over delay and carrier offset.
#pragma once

#include "kernel/continuous/window.h"
#include "kernel/sync/fft_correlator.h"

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
        //! it in any case. Below 1 the peak is unconfirmed.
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
    //! The height that a peak needs. \param unevenness the powers' variance over their mean squared
    double threshold(double unevenness) const;

    const int d_cells; // delays tried in a symbol
    const double d_period;
    const int d_most_bins, d_peak_cells;
    fft_correlator d_correlator;   // Its signals are two periods long, and start a period apart.
    Eigen::MatrixXcf d_references; // [2 * cells x users]
    double d_from = 0;
    Eigen::ArrayXf d_powers; // summed over symbols [cells]
};

} // namespace gr::mud::kernel::despreading
