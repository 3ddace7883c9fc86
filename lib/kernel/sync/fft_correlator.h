// SPDX-License-Identifier: GPL-3.0-or-later
// Correlates signals with a reference at every delay, and over a grid of carrier offsets, by FFT.
#pragma once

#include "kernel/sync/fourier_transform.h"

#include <vector>

namespace gr::mud::kernel {

//! The smallest power of two that is at least `least`.
inline int power_of_two_from(int least)
{
    int size = 1;
    while (size < least)
        size *= 2;
    return size;
}

//! Holds the spectra of some signals, such as antennas or successive symbols, and correlates them
//! with any number of references, real or complex. For a signal x and a reference c, the
//! correlation at a start s and a shift of k bins is
//!
//!     size · Σ_n x[s + n] exp(-2πj k (s + n) / size) conj(c[n]).
//!
//! It is circular, so a reference of L values leaves size - L + 1 starts that do not wrap around.
class MUD_API fft_correlator
{
public:
    //! \param size       of the transforms
    //! \param most_shift the largest carrier offset that will be tried, in bins; at most `size`
    fft_correlator(int size, int most_shift);

    int size() const { return d_size; }

    //! The caller writes a whole reference or signal here before the call that takes it [size].
    Eigen::Map<Eigen::VectorXcf> input() { return d_forward.input(); }
    //! That of input(), until the next call of any kind [size].
    Eigen::Map<const Eigen::VectorXcf> spectrum() { return d_forward.execute(); }
    //! The conjugate spectrum of input(). The caller keeps it, and may scale it [size].
    Eigen::VectorXcf make_reference();
    //! Adds input() to the signals.
    void add_signal();
    void clear_signals() { d_signals = 0; }
    int signals() const { return d_signals; }

    //! The power of the correlation at each start, summed over signals.
    //! \param reference from make_reference()
    //! \param shift     the signals' carrier offset, in bins
    //! \param count     of the signals to use, from 1 to signals(); they are spread evenly over all
    //! \param powers    receives as many starts as it has room for, from 0 on [at most size]
    void correlate(const Eigen::Ref<const Eigen::VectorXcf>& reference,
                   int shift,
                   int count,
                   Eigen::Ref<Eigen::ArrayXf> powers)
    {
        correlate(*this, reference, shift, count, powers);
    }
    //! The same for the signals of `holder`, which has the same size. Several threads can so share
    //! one set of signals, each with a correlator of its own.
    void correlate(const fft_correlator& holder,
                   const Eigen::Ref<const Eigen::VectorXcf>& reference,
                   int shift,
                   int count,
                   Eigen::Ref<Eigen::ArrayXf> powers);

private:
    const int d_size, d_most_shift;
    fourier_transform d_forward, d_inverse;
    //! Each is continued periodically on both sides, so that any shift of it is contiguous.
    std::vector<Eigen::VectorXcf> d_spectra;
    int d_signals = 0; //!< The spectra beyond this many are kept only for their memory.
    Eigen::ArrayXf d_signal_powers;
};

} // namespace gr::mud::kernel
