// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mud/kernel/types.h>

namespace gr::mud::kernel {

struct channel_estimate {
    complex_matrix channels; //!< [users x taps]
    double noise_variance;   //!< of what the estimate leaves unexplained, its own error included
    //! The energy that each user alone explains, over the noise variance. For a silent user it is
    //! a sum of `taps` unit exponentials [users].
    real_vector evidence;
};

//! Joint least squares for all users' chip-spaced taps, from symbols that are known or decided.
//! It uses only chips that no symbol before or after those can reach.
class MUD_API channel_estimator
{
public:
    //! \param codes   unit energy [users x chips]
    //! \param symbols ±1, or the means of ±1 [count x users]
    channel_estimator(const matrix& codes, const float_rows& symbols, int taps);

    //! \param chips from the first symbol's first chip [count * chips]
    channel_estimate estimate(const sample* chips) const;

private:
    matrix d_codes;
    float_rows d_symbols;
    int d_taps;
    matrix d_inverse;                // of the normal equations [users * taps, squared]
    std::vector<matrix> d_precision; // of each user's taps, at unit noise [taps x taps]
};

} // namespace gr::mud::kernel
