// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mud/kernel/types.h>

namespace gr::mud::kernel {

//! All that a detector knows of the channel: symbol i of user k adds b_k(i) * responses.col(k) to
//! the received values from i * stride on. Responses longer than the stride are the ISI of (3).
struct signatures {
    complex_matrix responses; //!< [window x users]
    int stride;
    real_vector powers; //!< received, which sets the order of cancellation [users]

    int users() const { return static_cast<int>(responses.cols()); }
    int window() const { return static_cast<int>(responses.rows()); }
    //! Real and imaginary parts in turn, as complex samples lie in memory [2 * window x users].
    Eigen::Map<const matrix> stacked() const
    {
        return {reinterpret_cast<const double*>(responses.data()), 2 * window(), users()};
    }
};

//! The effective signatures p_k = C_k h_k of (3).
//! \param codes    unit energy [users x chips]
//! \param channels chip-spaced taps, amplitude included [users x taps]
MUD_API signatures effective_signatures(const matrix& codes, const complex_matrix& channels);

//! Sends symbols through signatures: the noiseless sum of (3).
class MUD_API superposer
{
public:
    explicit superposer(const signatures& model);

    //! Values by which a symbol's response outlasts its interval.
    int tail() const { return static_cast<int>(d_responses.cols()) / 2 - d_stride; }

    //! Adds `symbols` [count x users] into `out` [count * stride + tail()].
    void add(const float* symbols, std::size_t count, sample* out) const;

private:
    float_rows d_responses; // [users x 2 * window]
    int d_stride;
};

} // namespace gr::mud::kernel
