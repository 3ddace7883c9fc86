// SPDX-License-Identifier: GPL-3.0-or-later
// Estimates channels, carrier offsets and noise from known or decided symbols.
#pragma once

#include "kernel/link/signatures.h"
#include <gnuradio/mud/link_spec.h>

namespace gr::mud::kernel {

//! Received chips, and the symbols that they are known or decided to carry.
struct observation {
    //! Real [count x users], or complex as pairs of floats [count x 2 * users].
    Eigen::Map<const float_rows> symbols;
    const sample* chips; //!< from the first symbol's first chip
    //! Only chips first ... end - 1 count, as others hold symbols from before or after.
    Eigen::Index first, end;
};

struct channel_fit {
    Eigen::VectorXcf residual; //!< zero where chips do not count
    double noise_variance;
    //! The noise variance plus the estimate's own error, which a detector meets as more noise.
    double effective_noise_variance;
};

//! The chip delays at which a user's taps may be other than zero.
struct tap_window {
    int first, count;
    int end() const { return first + count; }
};

//! Joint least squares for all users' chip-spaced taps, by conjugate gradients. A user's taps lie
//! in a short window at its own delay, so a long delay spread adds no unknowns.
class MUD_API channel_estimator
{
public:
    //! \param codes  unit energy [users x chips]
    //! \param ports  values received a chip, which is antennas times oversampling
    channel_estimator(const matrix& codes, std::vector<tap_window> windows, int ports);

    //! Channels whose taps are all zero, with room for every window.
    channel_state blank() const;

    //! Improves `channels`, keeping their carrier offsets.
    //! \param tolerance the least fall in squared error, in noise variances, that is worth a step
    channel_fit fit(const observation& seen, channel_state& channels, double tolerance) const;

    //! The chips less what `channels` make of the symbols; zero where chips do not count.
    Eigen::VectorXcf residual(const observation& seen, const channel_state& channels) const;

    //! One Gauss-Newton step on each user's carrier offset, from the residual of a fit().
    //! \return the inverse variance of each offset, at unit noise variance
    real_vector refine_carrier_offsets(const observation& seen,
                                       const channel_fit& last,
                                       channel_state& channels) const;

private:
    Eigen::VectorXcf predict(const observation& seen, const channel_state& channels) const;
    complex_matrix fold(const float_rows& weights,
                        const Eigen::VectorXcf& values,
                        const channel_state& channels) const;
    complex_matrix gradient(const float_rows& symbols,
                            const Eigen::VectorXcf& residual,
                            const channel_state& channels) const;
    complex_matrix precondition(const complex_matrix& gradient) const;

    matrix d_codes;
    int d_ports, d_unknowns = 0;
    std::vector<tap_window> d_windows;
    std::vector<matrix> d_inverses; // of each code's autocorrelation [taps x taps]
};

//! The channels of a link whose users arrive together, from a frame's pilots.
class MUD_API pilot_estimator
{
public:
    //! Throws if the link has too few pilots.
    explicit pilot_estimator(const link_spec& link);

    //! The channels, and the noise variance to design for.
    //! \param chips from the first pilot's first chip [pilots * chips_per_symbol * ports]
    std::pair<channel_state, double> estimate(const sample* chips) const;
    //! The mean power of what `channels`, of up to the link's paths, leave of those chips.
    double residual_power(const sample* chips, const channel_state& channels) const;

private:
    channel_estimator d_estimator;
    float_rows d_pilots;
    Eigen::Index d_first, d_end;
};

} // namespace gr::mud::kernel
