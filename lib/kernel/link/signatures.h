// SPDX-License-Identifier: GPL-3.0-or-later
// The signal model: each user's spreading code as it arrives through its channel.
#pragma once

#include "kernel/link/constellation.h"
#include <gnuradio/mud/kernel/channels.h>

#include <functional>

namespace gr::mud::kernel {

//! All that a detector knows of the channel: symbol i of user k adds
//! b_k(i) * exp(j * carrier_offsets[k] * i) * responses.col(k) to the received values from
//! i * stride on. Responses longer than the stride are the ISI of (3). Antennas' values are
//! interleaved, and the second values of oversampled chips count as further antennas.
//! The b_k are real. A user with complex symbols counts as two users here; see on_rails().
struct signatures {
    complex_matrix responses; //!< [window x users]
    int stride;
    real_vector powers{};          //!< received, which sets the order of cancellation [users]
    real_vector carrier_offsets{}; //!< in radians a symbol [users]; empty if there are none
    //! The responses of the symbols that overlap this one, earliest first; empty if they are its
    //! own.
    std::vector<complex_matrix> neighbours{};
    constellation modulation{}; //!< whose rails the b_k are

    int users() const { return static_cast<int>(responses.cols()); }
    int window() const { return static_cast<int>(responses.rows()); }
    bool has_carrier_offsets() const { return carrier_offsets.size() > 0; }
    //! Real and imaginary parts interleaved, as complex samples lie in memory [2 * window x users].
    Eigen::Map<const matrix> stacked() const
    {
        return {reinterpret_cast<const double*>(responses.data()), 2 * window(), users()};
    }
    //! Those of some users alone.
    MUD_API signatures of(const std::vector<int>& users) const;
};

//! The model of the symbols' rails. If symbols are complex, user k becomes users 2k and 2k + 1: its
//! real part with the same response, and its imaginary part with j times that.
MUD_API signatures on_rails(signatures of_users, constellation modulation);

//! The rails of some users, in the same order.
MUD_API std::vector<int> rails_of(const std::vector<int>& users, constellation modulation);

//! The effective signatures p_k = C_k h_k of (3).
//! \param codes unit energy [users x chips]
MUD_API signatures effective_signatures(const matrix& codes, const channel_state& channels);

//! Those of one symbol, with its neighbours', where each symbol has codes of its own.
//! \param codes    of the symbol so many later
//! \param channels at this symbol
MUD_API signatures scrambled_signatures(const std::function<matrix(int shift)>& codes,
                                        const channel_state& channels);

//! For each symbol i from `first` on, cos(offset * i), then sin(offset * i) [count x 2 * users].
MUD_API float_rows phasors(const real_vector& carrier_offsets,
                           Eigen::Index count,
                           Eigen::Index first = 0);

//! Real `symbols` [count x users] times those phasors [count x 2 * users].
MUD_API float_rows on_carriers(const Eigen::Map<const float_rows>& symbols,
                               const real_vector& carrier_offsets,
                               Eigen::Index first = 0);

//! Sends symbols through signatures: the noiseless sum of (3).
class MUD_API superposer
{
public:
    explicit superposer(const signatures& model);

    //! Values by which a symbol's response outlasts its interval.
    int tail() const { return static_cast<int>(d_responses.cols()) / 2 - d_stride; }

    //! Adds `symbols` [count x users], from symbol `first` on, into `out`
    //! [count * stride + tail()].
    void add(const float* symbols, std::size_t count, sample* out, Eigen::Index first = 0) const;

private:
    float_rows d_responses; // [users x 2 * window]; with carrier offsets, each again times j
    int d_stride;
    real_vector d_carrier_offsets;
};

} // namespace gr::mud::kernel
