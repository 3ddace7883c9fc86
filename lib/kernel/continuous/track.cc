// SPDX-License-Identifier: GPL-3.0-or-later
// Tracks one continuous user's timing, carrier and pulse through a window.
#include "kernel/continuous/track.h"
#include "kernel/simd/complex_rows.h"

#include <Eigen/LU>

namespace gr::mud::kernel::despreading {
namespace {

//! A user is taken up from this many symbols at the first SNR, and kept down to the second.
constexpr Index least_run = 6;
constexpr double snr_to_find = 1.5, snr_to_keep = 1.2;
//! A clock's relative error: what is expected before any measurement, and the most. These are not
//! the bursts' radio_limits.h: a track learns its clock over many windows, and so can follow more.
constexpr double usual_drift = 20e-6, most_drift = 500e-6;
//! Passes that align timing and carrier. Each may move the timing by half a chip.
constexpr int most_passes = 6;
//! Of the energy that follows a user's symbols, what its code may leave for each part that it fits.
constexpr double most_residual = 0.5;
//! From this SNR a chip on, what the link's pulse leaves uncancelled can disturb other users. On
//! codes that are not short, where it is costly, only such users have their pulse estimated.
constexpr double loud_chip_snr = 0.1;
//! A symbol with less energy than this, in samples, lies in a gap or outside the stream.
constexpr double least_symbol_energy = 0.5;
//! Of a symbol's received energy. Noise is found by subtraction, and is not believed below this.
constexpr double least_noise_share = 1e-3;
//! Presence is tested at this share of the amplitude, so that a fading user is not lost at once.
constexpr double fade_margin = 0.8;
//! Residual carrier offsets that are searched, in radians a symbol. A known user's is predicted.
constexpr double new_offset_range = M_PI / 4, known_offset_range = M_PI / 8;
//! The slope of late less early, for each chip of delay: of a rectangular pulse's triangular peak,
//! and of a root raised cosine's round one. A round peak's slope is also this many times its
//! sharpness.
constexpr double rectangular_slope = 2, rounded_slope = 2.6, slope_per_sharpness = 1.7;
//! Alignment ends once the misfit is under the first share of the user's power, which costs half a
//! decibel, and under the second share of the noise, which then hides it from other users.
constexpr double most_misfit = 0.12, most_misfit_over_noise = 0.02;
//! The residual's energy along a user's symbols may be this many times its mean in noise alone.
constexpr double chance_margin = 1.5;
//! The share of the period's precision that the next window inherits, so that the clock may wander.
constexpr double clock_memory = 0.8;
//! Windows over which a user's SNR is averaged, so that one fade or spike does not decide its
//! output.
constexpr int remembered_windows = 8;

} // namespace

track::track(const waveforms& shapes, const track_state& predicted)
    : d_waveforms(&shapes), d_predicted(predicted), d_now(predicted), d_drawn(predicted)
{
}

void track::reset()
{
    symbols.clear();
    if (!is_new())
        d_now = d_predicted;
}

void track::cancel(window& signal, symbol& which, double value) const
{
    if (const double more = value - std::exchange(which.cancelled, value); more != 0)
        simd::add_multiple(sample(-more * which.gain), which.response.data(), d_waveforms->length,
                           &signal.residual[which.at]);
}

void track::put_back(window& signal)
{
    for (auto& each : symbols)
        cancel(signal, each, 0);
    symbols.clear();
}

void track::draw(const window& signal, double from)
{
    d_drawn = d_now;
    const auto number_at = [&](double time) { return (time - d_now.start) / d_now.period; };
    d_lowest = std::max(std::floor(number_at(signal.first)), std::ceil(number_at(from)));
    const Index count = std::max<Index>(std::ceil(number_at(signal.end)) - d_lowest, 0);
    Eigen::VectorXcd phasors = Eigen::VectorXcd::Ones(d_waveforms->length);
    shift_frequency(phasors.data(), phasors.size(), 1, d_now.frequency);
    d_phasors = phasors.cast<sample>();
    d_places.resize(count);
    for (Index n = 0; n < count; n++)
        d_places[n] = static_cast<Index>(start_of(d_lowest + n)) - d_waveforms->margin;
    draw_symbols(signal, d_waveforms->pulse, d_plain);
    d_plain_energies.resize(count);
    for (Index n = 0; n < count; n++)
        d_plain_energies[n] = energy_of(d_plain.col(n));
    if (d_now.pulse)
        draw_smooth(signal);
    correct_pulse(signal);
}

void track::draw_symbols(const window& signal, const chip_shape& pulse, Eigen::MatrixXcf& out) const
{
    out.resize(d_waveforms->length, d_places.size());
    const double step = d_waveforms->chips / d_drawn.period;
    for (Index n = 0; n < out.cols(); n++) {
        const double start = d_drawn.start + (d_lowest + n) * d_drawn.period;
        pulse.draw(d_waveforms->code(user()), (d_places[n] - start) * step, step, d_phasors,
                   &out(0, n));
        signal.blank_gaps(&out(0, n), d_places[n], d_waveforms->length);
    }
}

void track::draw_smooth(const window& signal)
{
    if (d_waveforms->rectangular)
        draw_symbols(signal, d_waveforms->smooth_pulse, d_smooth);
}

//! Brings responses() and their energies up to date with the user's pulse.
void track::correct_pulse(const window& signal)
{
    d_energies = d_plain_energies;
    if (!d_now.pulse)
        return;
    d_corrected = d_plain;
    for (Index n = 0; n < d_corrected.cols(); n++) {
        d_now.pulse->apply(*d_waveforms, &smooth()(0, n), &d_corrected(0, n));
        signal.blank_gaps(&d_corrected(0, n), d_places[n], d_waveforms->length);
        d_energies[n] = energy_of(d_corrected.col(n));
    }
}

//! The carrier that was drawn, at the start of a symbol's response; it is 1 at place 0.
complex track::carrier_to(Index column) const
{
    return std::polar(1., d_drawn.frequency * d_places[column]);
}

void track::despread(const window& signal)
{
    const Index count = d_places.size(), length = d_waveforms->length;
    d_values.setZero(count);
    d_weights.setZero(count);
    d_plain_weights.setZero(count);
    for (Index n = 0; n < count; n++) {
        const auto received = signal.residual.segment(d_places[n], length);
        const double energy = d_energies[n], samples = d_plain_energies[n];
        if (std::min(energy, samples) < least_symbol_energy)
            continue;
        d_values[n] = correlation(responses().col(n), received) / energy / carrier_to(n);
        // The noise is measured symbol by symbol, since interference comes and goes.
        const double all =
            energy_of(received.segment(d_waveforms->margin + 1, std::lround(d_waveforms->period)));
        const double noise =
            std::max(all - std::norm(d_values[n]) * energy, least_noise_share * all + 1e-12);
        // The residual of a few samples says little about the noise, and they may all lie in the
        // response's margins.
        const double least = samples < d_waveforms->period / 2 ? energy_of(received) : 0;
        const double density = std::max(noise, least) / samples * signal.colouring;
        d_weights[n] = energy / density;
        d_plain_weights[n] = samples / density;
    }
}

//! Squares cannot tell frequencies half a cycle a symbol apart, but the despread power can.
void track::choose_alias(const window& signal, double from)
{
    draw(signal, from);
    despread(signal);
    if (d_values.size() < least_run)
        return;
    const Eigen::ArrayXd weights = d_weights;
    const double offset = estimate_offset(d_values, weights, M_PI / 2), middle = d_now.frequency;
    double most = 0, best = middle;
    for (const double alias : {offset, offset - std::copysign(M_PI, offset)}) {
        d_now.frequency = middle + alias / d_now.period;
        draw(signal, from);
        despread(signal);
        if (const double power = (weights * d_values.abs2()).sum(); power > most) {
            most = power;
            best = d_now.frequency;
        }
    }
    d_now.frequency = best;
}

//! Returns whether the user is there.
bool track::follow_carrier()
{
    double amplitude = is_new() ? d_now.amplitude : d_predicted.amplitude;
    if (amplitude == 0) {
        // Weighted by their SNR, the symbols from before the user began hardly count.
        const Eigen::ArrayXd snrs = d_weights * d_values.abs2();
        amplitude = std::sqrt(((snrs - 2) * d_values.abs2()).sum() / snrs.sum());
    }
    if (!(amplitude > 0))
        return false;
    const Index next = std::clamp<Index>(-d_lowest, 0, d_values.size());
    const auto [first, end] = present_run(d_values, d_weights, fade_margin * amplitude,
                                          is_new() ? d_values.size() : next);
    d_first = first;
    d_count = end - first;
    const Eigen::ArrayXcd values = d_values.segment(first, d_count);
    const Eigen::ArrayXd weights = d_weights.segment(first, d_count);
    if ((weights > 0).count() < (is_new() ? least_run : 2))
        return false;
    d_offset_error =
        d_count < least_run
            ? 0
            : estimate_offset(values, weights, is_new() ? new_offset_range : known_offset_range);
    d_carrier = estimate_carrier(values, weights, d_offset_error);
    d_now.frequency += d_offset_error / d_now.period;
    d_now.amplitude = std::sqrt(d_carrier.power);
    d_snr = d_carrier.power / (d_carrier.error + 1e-9 * d_carrier.power);
    return d_carrier.power > 0;
}

//! Fits a line to the symbols' early-late errors. Returns the mean correction, in chips.
//! These are taken with the link's pulse: the user's own would let timing and pulse drift together.
double track::follow_timing(const window& signal)
{
    const double rate = d_waveforms->samples_per_chip;
    const Index offset = std::max(std::lround(rate / 2), 1L);
    const complex across = std::polar(1., d_drawn.frequency * offset);
    const double middle = (d_count - 1) / 2.;
    Eigen::Matrix2d normal = Eigen::Matrix2d::Zero();
    Eigen::Vector2d right = Eigen::Vector2d::Zero();
    double flanks = 0;
    for (Index n = 0; n < d_count; n++) {
        const Index column = d_first + n;
        if (d_weights[column] == 0)
            continue;
        const auto shifted = [&](Index by) {
            return correlation(d_plain.col(column),
                               signal.residual.segment(d_places[column] + by, d_waveforms->length));
        };
        const complex late = shifted(offset) / across, early = shifted(-offset) * across;
        const complex expected = d_carrier.decisions[n] * d_carrier.gains[n] * carrier_to(column);
        const complex weight =
            d_plain_weights[column] * std::conj(expected) / d_plain_energies[column];
        const Eigen::Vector2d line{1, n - middle};
        normal += d_plain_weights[column] * std::norm(expected) * line * line.transpose();
        right += (weight * (late - early)).real() * line;
        flanks += (weight * (late + early)).real();
    }
    if (!(normal(0, 0) > 0))
        return 0;
    // The slope is that of late - early, for each sample. Multipath and the code's own sidelobes
    // can make the peak so much sharper than the pulse's that steps by the pulse's slope would
    // overshoot ever further.
    const double sharpness = (2 - flanks / normal(0, 0)) / offset;
    const double slope = d_waveforms->rectangular
                             ? std::max(rectangular_slope / rate, sharpness)
                             : std::max(rounded_slope / rate, slope_per_sharpness * sharpness);
    const double precision =
        d_predicted.period_precision + std::pow(usual_drift * d_waveforms->period, -2);
    normal *= slope * slope;
    normal(1, 1) += precision;
    right *= slope;
    right[1] += precision * (d_predicted.period - d_now.period);
    const Eigen::Vector2d step = normal.inverse() * right;
    const double shift = std::clamp(step[0], -rate / 2, rate / 2);
    const double period_change =
        std::clamp(d_now.period + step[1], d_waveforms->period * (1 - most_drift),
                   d_waveforms->period * (1 + most_drift)) -
        d_now.period;
    d_now.start += shift - period_change * (d_lowest + d_first + middle);
    d_now.period += period_change;
    d_now.period_precision = d_predicted.period_precision + normal(1, 1) - precision;
    return (std::abs(shift) + std::abs(period_change) * d_count / 4) / rate;
}

//! Moves timing and carrier until they fit. Returns whether the user is there.
bool track::align(const window& signal, double from)
{
    for (int pass = 0; pass < most_passes; pass++) {
        draw(signal, from);
        despread(signal);
        if (!follow_carrier())
            return false;
        const double moved = follow_timing(signal);
        // The share of the user's power that the signatures just drawn would leave uncancelled.
        const double misfit = (d_waveforms->pulse.overhang() == 0 ? 2 * moved : 4 * moved * moved) +
                              d_offset_error * d_offset_error / 12;
        if (misfit < std::min(most_misfit, most_misfit_over_noise * d_waveforms->chips / d_snr))
            break;
    }
    return true;
}

//! Estimates the pulse that arrives, after the paths and the radios' filters.
void track::fit_pulse(const window& signal)
{
    const Index length = d_waveforms->length;
    if (!d_now.pulse)
        draw_smooth(signal);
    Eigen::VectorXcf plain_sum = Eigen::VectorXcf::Zero(signal.residual.size());
    Eigen::VectorXcf smooth_sum = plain_sum;
    for (Index n = 0, column = d_first; n < d_count; n++, column++) {
        const sample sent(d_carrier.decisions[n] * d_carrier.gains[n] * carrier_to(column));
        simd::add_multiple(sent, &d_plain(0, column), length, &plain_sum[d_places[column]]);
        simd::add_multiple(sent, &smooth()(0, column), length, &smooth_sum[d_places[column]]);
    }
    d_now.pulse.reset();
    if (const auto fitted =
            estimate_pulse(*d_waveforms, signal, plain_sum, smooth_sum, d_places[d_first],
                           d_places[d_first + d_count - 1] + length)) {
        d_now.pulse = fitted->correction;
        d_carrier.gains *= fitted->gain;
    }
    correct_pulse(signal);
}

void track::fit(window& signal, double from, bool cancels)
{
    put_back(signal);
    if (d_now.amplitude == 0)
        choose_alias(signal, from);
    bool there = align(signal, from);
    if (there && cancels &&
        (d_waveforms->short_codes || d_now.pulse || d_snr > loud_chip_snr * d_waveforms->chips)) {
        const bool had_pulse = d_now.pulse.has_value();
        fit_pulse(signal);
        // All the paths together give better decisions than one did, and so a better pulse.
        if (!had_pulse && d_now.pulse && (there = align(signal, from)))
            fit_pulse(signal);
    }
    if (!there || d_snr < (is_new() ? snr_to_find : snr_to_keep))
        return reset();

    // Decisions must keep their sense from window to window.
    const Index next = std::clamp<Index>(-d_lowest - d_first, 0, d_count - 1);
    const complex now = d_carrier.gains[next] *
                        std::polar(1., d_drawn.frequency * (d_now.start + d_now.period / 2));
    const double sense = (now * std::conj(d_predicted.gain)).real() < 0 ? -1 : 1;
    d_carrier.gains *= sense;
    d_carrier.decisions *= sense;
    for (Index n = 0, column = d_first; n < d_count; n++, column++)
        symbols.push_back({d_lowest + column,
                           d_places[column],
                           {&responses()(0, column), d_waveforms->length},
                           d_energies[column],
                           d_carrier.gains[n] * carrier_to(column)});
    for (Index n = 0; n < d_count && cancels; n++)
        cancel(signal, symbols[n], d_carrier.decisions[n]);
}

bool track::is_cross_correlation(const window& signal) const
{
    // The other signal's symbols may start anywhere in this one's.
    const Index reach = std::lround(d_waveforms->period / 2),
                size = d_waveforms->length + 2 * reach;
    Eigen::VectorXcf sum = Eigen::VectorXcf::Zero(size);
    double own = 0, by_chance = 0;
    for (const auto& each : symbols) {
        const auto around = signal.residual.segment(each.at - reach, size);
        simd::add_multiple(sample(each.cancelled * std::conj(each.gain)), around.data(), size,
                           sum.data());
        own += std::norm(each.gain) * std::sqrt(each.energy);
        by_chance += std::norm(each.gain) * energy_of(around);
    }
    return energy_of(sum) > chance_margin * by_chance + most_residual * own * own;
}

double track::lasting_snr() const
{
    return d_predicted.snr +
           (d_snr - d_predicted.snr) / std::min(d_predicted.windows + 1, remembered_windows);
}

track_state track::next_state(Index number, Index shift) const
{
    auto state = d_now;
    state.start = start_of(number) - shift;
    state.gain = d_carrier.gains[number - d_lowest - d_first] *
                 std::polar(1., d_drawn.frequency * (start_of(number) + d_now.period / 2));
    state.snr = lasting_snr();
    state.windows = std::min(state.windows + 1, remembered_windows);
    state.period_precision *= clock_memory;
    return state;
}

} // namespace gr::mud::kernel::despreading
