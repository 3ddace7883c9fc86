// SPDX-License-Identifier: GPL-3.0-or-later
// Follows one narrowband interferer, and predicts its next samples.
#pragma once

#include "kernel/front_end/interferer_search.h"
#include "kernel/math/kalman.h"

#include <array>

namespace gr::mud::kernel {

//! A Kalman filter for an interferer's complex amplitude and its rate of change, a step at a time.
//! The filter widens while its errors are correlated, as drift and modulation make them.
class interferer_tracker
{
public:
    static constexpr int step_chips = 16;

    //! \param may_jump a large error is the interferer's, since no user is as narrow
    interferer_tracker(const interferer_search::line& line, int samples_per_chip, bool may_jump);

    //! Adds the interferer's next step to `prediction`.
    void predict(Eigen::VectorXcf& prediction) const;
    //! Moves on a step. \param residual that step's samples less all predictions; zero where
    //! missing
    void update(const Eigen::VectorXcf& residual, double energy, double count);
    //! Turns round, between a stream and its conjugate played backwards.
    void reverse();

    double frequency() const { return d_frequency; } //!< radians a sample
    double power() const { return std::norm(d_amplitude); }
    //! Whether chance has explained the amplitude for a while.
    bool is_gone() const;

    bool modulated;

private:
    void correct(std::complex<double> error, double power);
    void advance();

    bool d_may_jump;
    double d_frequency, d_phasors_frequency;
    Eigen::VectorXcf d_phasors; // one at the step's middle
    std::complex<double> d_amplitude,
        d_rate = 0;            // at the next step's middle; and its change a step
    kalman_filter<2> d_filter; // gives the gains; the complex state is kept above
    // Oldest first. Errors closer than this share a symbol of a short code, and so are correlated
    // with no fault of the filter's.
    std::array<std::complex<double>, 3> d_errors{};
    double d_error_power = 0, d_residual_power = 0; // recent means
    int d_faint_steps = 0;
};

} // namespace gr::mud::kernel
