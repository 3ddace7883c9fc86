// SPDX-License-Identifier: GPL-3.0-or-later
// The steps of a pass that fit a burst's channel again, and make its new estimate.
#include "kernel/overlap/burst_pass.h"
#include "kernel/overlap/msk_chips.h"

namespace gr::mud::kernel::overlap {
namespace {

//! A change is left unmade if it is under this share of the noise, and of the burst's own power.
//! A decoded burst may get no further pass, so it has less, and errors that last have less still.
constexpr double tolerated_noise = 1e-3, most_tolerance = 0.01, final_tolerance = 0.25,
                 lasting_tolerance = 0.01;
//! The fit of the modulation index is repeated at most so often in a pass.
constexpr int most_index_fits = 3;
//! MSK is cancelled chip by chip where one value a symbol would leave this share of the noise.
constexpr double notable_remainder = 0.02;

} // namespace

void tracked_burst::one_pass::fit_gains()
{
    auto measured = measure_gains({d_values, d_precisions}, gains(), d_burst.d_means);
    const Eigen::ArrayXcf with_carrier = times(measured.weighted, d_turns);
    const auto turn_to_match = [&] {
        take_carrier_off();
        measured.weighted = times_conjugate(with_carrier, d_turns);
    };
    if (d_model.is_msk) {
        d_carrier.expect(*d_burst.d_chips, d_burst.d_means);
        turn_to_match();
    }
    for (int fit = 0, again = true; again && fit < most_index_fits; fit++) {
        again = d_carrier.follow(times_conjugate(measured.weighted, gains()),
                                 times_powers(measured.precisions, gains()));
        turn_to_match();
    }
    // Between its growths, a burst that stood still shows too little that is new.
    if (!d_fading.is_moving() && !(d_options.fading && (has_grown() || d_count == d_model.symbols)))
        return;
    // Where this burst has not been subtracted yet, the others have taken up their share of it,
    // which would pass for a fade.
    each_segment([&](int segment, int first, int size) {
        if (segment >= d_burst.d_subtracted.segments)
            measured.weighted.segment(first, size) *= 1 + d_absorbed[segment];
    });
    d_fading.fit({d_values, d_precisions}, measured);
}

void tracked_burst::one_pass::fit_taps()
{
    const Eigen::ArrayXcf sent = times(d_burst.d_means.head(d_count), gains());
    const Eigen::ArrayXf precisions = times_powers(d_precisions, gains());
    const double power = d_channel.power();
    gather_sums(times(sent, d_turns, d_precisions), times_powers(d_precisions, sent), precisions);
    if (d_count == d_model.symbols)
        d_findings.has_echoes =
            d_channel.has_echoes(d_workspace.sums, d_burst.d_subtracted.segments);
    d_channel.refit(d_workspace.sums, tolerance());

    auto& estimate = d_burst.d_latest;
    const Eigen::ArrayXcf within =
        d_model.is_msk ? d_carrier.turns_since(d_carrier, d_count) : Eigen::ArrayXcf();
    estimate.symbols.head(d_count) = times(sent, within);
    d_burst.d_errors.head(d_count) =
        times(d_values, within) * sample(std::sqrt(power / d_channel.power())) -
        estimate.symbols.head(d_count);
    estimate.chips.reset();
    if (d_model.is_msk && known() == d_count &&
        msk_chips::left_out(d_model, estimate) * d_findings.snr / d_model.length >
            notable_remainder)
        fit_chips(times(d_turns, gains(), d_precisions).conjugate(), precisions.sum());
    plan_exchange(times_conjugate(d_turns, within));
}

//! \param symbols as the RAKE should see them, times their precisions
void tracked_burst::one_pass::gather_sums(const Eigen::ArrayXcf& symbols,
                                          const Eigen::ArrayXf& informations,
                                          const Eigen::ArrayXf& precisions)
{
    const int lags = d_model.lags;
    d_workspace.sums.resize(d_burst.segments());
    d_workspace.residual_sums.resize(d_model.segments * d_model.link.antennas * lags);
    d_findings.sensitivity.resize(d_burst.segments());
    const Eigen::ArrayXcf cancelled = times_conjugate(d_cancelled, symbols);
    each_segment([&](int segment, int first, int size) {
        auto& sum = d_workspace.sums[segment];
        sample* own = &d_workspace.residual_sums[segment * d_model.link.antennas * lags];
        sum.residual = own;
        for (int antenna = 0; antenna < d_model.link.antennas; antenna++, own += lags) {
            simd::weigh_rows(&symbols[first], &d_workspace.despread[antenna](first, 0), size, lags,
                             own);
            for (int lag = 0; lag < lags; lag++)
                own[lag] *= conj(d_channel.twist(lag));
        }
        sum.cancelled = cancelled.segment(first, size).sum();
        sum.information = informations.segment(first, size).sum();
        sum.precision = precisions.segment(first, size).sum();
        d_findings.sensitivity[segment] = (sum.precision - sum.information) / size;
    });
}

//! Makes the estimate the true MSK signal.
void tracked_burst::one_pass::fit_chips(const Eigen::ArrayXcf& weights, float precision)
{
    const msk_chips chips(d_model, *d_burst.d_chips, d_burst.d_known.head(d_count));
    const auto& subtracted = d_burst.d_subtracted;
    auto& estimate = d_burst.d_latest;
    // What is still in the residual of the first pulse would hide the second.
    if (subtracted.chips && !has_grown())
        estimate.second_pulse = chips.second_pulse_in(d_signal, subtracted, weights, precision);
    else
        d_findings.has_settled = false;
    estimate.chips = std::make_shared<Eigen::ArrayXcf>(chips.values(estimate));
}

//! The share of the burst's power that is not worth the work of cancelling.
double tracked_burst::one_pass::tolerance() const
{
    return std::min(tolerated_noise * d_model.length / d_findings.snr, most_tolerance) *
           (d_burst.is_decoded() ? final_tolerance : 1);
}

//! Where the pulse has kept its shape and its place, what was subtracted can be written under
//! the new channel. Only the difference must then be spread, and not even that if it is small.
//! \param turns the turns that the new carrier has beyond the old one
void tracked_burst::one_pass::plan_exchange(const Eigen::ArrayXcf& turns)
{
    const auto& before = d_burst.d_subtracted;
    auto& symbols = d_burst.d_latest.symbols;
    const auto ratio = d_channel.ratio_of(before.channel);
    d_burst.d_renewals.clear();
    if (!ratio || before.chips || d_burst.d_latest.chips)
        return;
    auto& change = d_burst.d_change;
    change = symbols.head(d_count) - times_conjugate(before.symbols.head(d_count), turns) * *ratio;
    const Eigen::ArrayXf sizes = powers_of(change);
    const double allowed = tolerance();
    each_segment([&](int segment, int first, int size) {
        // A change of frequency within a symbol is not in `turns`, and its error stays for good.
        const double error =
            std::pow(d_carrier.slope_since(before.channel.carrier(), segment), 2) / 12;
        auto how = renewal::add_change;
        if (segment >= before.segments || !d_channel.is_timed_as(before.channel, segment) ||
            error > lasting_tolerance * allowed)
            how = renewal::swap;
        else if (sizes.segment(first, size).mean() < allowed)
            how = renewal::none;
        if (how == renewal::none)
            symbols.segment(first, size) -= change.segment(first, size);
        d_burst.d_renewals.push_back(how);
    });
}

} // namespace gr::mud::kernel::overlap
