// SPDX-License-Identifier: GPL-3.0-or-later
// Follows one narrowband interferer, and predicts its next samples.
#include "kernel/front_end/interferer_tracker.h"

namespace gr::mud::kernel {
namespace {

//! Limits of the variance that the rate gains each step, over the interferer's power. At 1 Mchip/s
//! they suit a steady interferer, one that drifts by 100 kHz/s, and FM.
constexpr double least_walk = 1e-14, most_steady_walk = 1e-6, most_modulated_walk = 1e-2;
//! The walk's logarithm moves by this gain times the errors' correlation less a bias, which keeps
//! the filter narrow when nothing asks for more.
constexpr double walk_gain = 0.5, walk_bias = 0.05;
//! The weight of each step in the recent means.
constexpr double recent = 1. / 16;
//! An error of this many variances means that the interferer jumped or stopped.
constexpr double jump_variances = 24;
//! An amplitude under this many variances is faint, and after so many such steps, gone.
constexpr double faint_variances = 9;
constexpr int most_faint_steps = 128;
//! The phasors are made again when they are off by this many radians over a step.
constexpr double phasor_tolerance = 1e-3;
//! The search's amplitude and its rate are trusted to within these shares of the power.
constexpr double first_variance = 1e-2, first_rate_variance = 1e-6;

} // namespace

interferer_tracker::interferer_tracker(const interferer_search::line& line,
                                       int samples_per_chip,
                                       bool may_jump)
    : modulated(line.modulated),
      d_may_jump(may_jump),
      d_frequency(line.frequency),
      d_phasors_frequency(HUGE_VAL),
      d_phasors(step_chips * samples_per_chip),
      d_amplitude(line.amplitude * std::polar(1., -d_frequency * (d_phasors.size() + 1) / 2)),
      d_filter({first_variance * power(), first_rate_variance * power()},
               {0, (modulated ? most_modulated_walk : most_steady_walk) * power()})
{
    advance();
}

void interferer_tracker::predict(Eigen::VectorXcf& prediction) const
{
    prediction += sample(d_amplitude) * d_phasors;
}

void interferer_tracker::update(const Eigen::VectorXcf& residual, double energy, double count)
{
    if (2 * count > residual.size() && energy > 0 && std::isfinite(energy))
        correct(std::complex<double>(d_phasors.dot(residual)) / count, energy / count);
    advance();
}

void interferer_tracker::correct(std::complex<double> error, double residual_power)
{
    const double error_power = std::norm(error);
    d_error_power += recent * (error_power - d_error_power);
    const double correlated = (error * std::conj(d_errors[0])).real() / (d_error_power + 1e-60);
    double& rate_walk = d_filter.walks()[1];
    rate_walk = std::clamp(
        rate_walk * std::exp(walk_gain * (std::clamp(correlated, -2., 2.) - walk_bias)),
        least_walk * power(), (modulated ? most_modulated_walk : most_steady_walk) * power());
    d_errors = {d_errors[1], d_errors[2], error};

    // The power rises at once, so that a strong burst does not disturb the estimate.
    d_residual_power += recent * (residual_power - d_residual_power);
    if (residual_power > 3 * d_residual_power)
        d_residual_power = residual_power;
    if (d_may_jump && error_power * step_chips > jump_variances * (residual_power - error_power))
        d_filter.allow_jump(error_power);
    const auto gain = d_filter.correct_covariance(step_chips / d_residual_power);
    d_amplitude += gain[0] * error;
    d_rate += gain[1] * error;

    const bool faint =
        power() <= faint_variances * d_filter.variance() || power() < least_walk * d_residual_power;
    d_faint_steps = faint ? d_faint_steps + 1 : 0;
    if (!faint) {
        // The part of the rate that rotates the amplitude belongs in the frequency.
        const double rotation = std::clamp((d_rate / d_amplitude).imag(), -0.5, 0.5);
        d_rate -= std::complex<double>(0, rotation) * d_amplitude;
        d_frequency += rotation / d_phasors.size();
    }
}

void interferer_tracker::advance()
{
    const auto size = d_phasors.size();
    const auto rotation = std::polar(1., d_frequency * size);
    d_amplitude = (d_amplitude + d_rate) * rotation;
    d_rate *= rotation;
    for (auto& error : d_errors)
        error *= rotation;
    d_filter.advance(1);
    if (std::abs(d_frequency - d_phasors_frequency) * size < phasor_tolerance)
        return;
    d_phasors_frequency = d_frequency;
    d_phasors[0] = sample(std::polar(1., -d_frequency * (size - 1) / 2));
    auto shift = std::polar(1., d_frequency);
    for (Eigen::Index made = 1; made < size; made *= 2, shift *= shift) {
        const auto more = std::min(made, size - made);
        d_phasors.segment(made, more) = d_phasors.head(more) * sample(shift);
    }
}

void interferer_tracker::reverse()
{
    d_amplitude = std::conj(d_amplitude);
    d_rate = -std::conj(d_rate);
    d_errors = {};
    advance();
}

bool interferer_tracker::is_gone() const { return d_faint_steps >= most_faint_steps; }

} // namespace gr::mud::kernel
