// SPDX-License-Identifier: GPL-3.0-or-later
// Finds narrowband interferers in a frame's spectrum, and tells them from the link's own signal.
#pragma once

#include <gnuradio/fft/fft.h>
#include <gnuradio/mud/link_spec.h>

namespace gr::mud::kernel {

//! A user with random data has a spectrum that is smooth over half the symbol rate, whatever its
//! code, so a line that stands far over the median of that width is an interferer. A user who
//! repeats a symbol has lines too; where that can be, an interferer must be stronger than the
//! codes' lines.
class interferer_search
{
public:
    struct line {
        double frequency;               //!< radians a sample
        std::complex<double> amplitude; //!< at the frame's first sample
        bool modulated;                 //!< it is the strongest of a cluster
    };

    //! \param continuous the users' data is not whitened, so symbols may repeat for long
    interferer_search(const link_spec& link, int samples_per_chip, bool continuous);

    //! Samples: a whole number of 64 chips, and fewer than a burst has.
    Eigen::Index frame_size() const { return d_window.size(); }
    //! Lines nearer than this, in radians a sample, are one interferer.
    double reach(bool modulated) const;
    //! Whether some user's power may lie mostly in one line, as with Walsh codes.
    bool has_narrow_user() const { return d_narrow_user; }

    //! Strongest first. \param frame [frame_size()]
    std::vector<line> find(const Eigen::VectorXcf& frame);

private:
    Eigen::Index wrapped(Eigen::Index bin) const { return bin & (d_powers.size() - 1); }
    std::vector<Eigen::Index> peaks() const;
    line measure(const Eigen::VectorXcf& frame, Eigen::Index bin, bool modulated) const;

    const int d_samples_per_chip; // samples
    Eigen::ArrayXf d_window, d_powers;
    const double d_resolution; // bins in one cycle a frame
    fft::fft_complex_fwd d_fft;
    double d_own_line = 0; // the most that a user's line has of the power outside the top lines
    bool d_narrow_user = false;
};

} // namespace gr::mud::kernel
