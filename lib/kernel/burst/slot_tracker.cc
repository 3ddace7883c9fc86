// SPDX-License-Identifier: GPL-3.0-or-later
// Tracks a slot's phase, timing and channels from tentative decisions.
#include "kernel/burst/slot_tracker.h"
#include "kernel/burst/sync_search.h"
#include "kernel/math/thresholds.h"
#include "kernel/sync/radio_limits.h"

namespace gr::mud::kernel {
namespace {

//! Phase and timing are measured about this often, in chips.
constexpr Eigen::Index segment_chips = 1024;
//! A segment's limits in symbols: enough to average, and few enough to correct short codes in time.
constexpr Eigen::Index least_segment_symbols = 2, most_segment_symbols = 64;

//! On a shared carrier, channels hold still: they are fitted over this many symbols, and as often.
//! One early fit improves on the pilots' estimate while there is much to learn.
constexpr Eigen::Index shared_fit_symbols = 256, early_fit_symbols = 64;
//! Separate radios drift apart, so their fits are shorter and come more often, in symbols.
constexpr Eigen::Index own_fit_symbols = 96, own_fit_interval = 32;
//! A fit stops when a step gains fewer noise variances than this. Those that only serve to refine
//! carrier offsets may stop sooner.
constexpr double final_tolerance = 10, offset_tolerance = 30;

//! A channel has moved if it changes by more than noise does with this probability, and by this
//! share of its energy besides, which a common timing error may cause.
constexpr double false_move_probability = 1e-5, moved_share = 0.05;
//! The slot is lost where the signal's gain against the model falls under this; decisions on noise
//! alone still give some gain.
constexpr double least_gain = 0.7;
//! It is also lost where the residual exceeds this many times the noise, plus this share of the
//! model's energy, which wrong decisions and a stale fit may leave.
constexpr double most_noise_rise = 1.5, most_misfit_share = 0.1;

//! The timing detector's gain: its output for a chip of delay, over the energy of the differences.
constexpr double timing_detector_gain = 0.9;
//! In chips: the detector is linear only within the first, and the second is its error without
//! noise, so that a strong signal does not make the filter trust one segment alone.
constexpr double most_timing_error = 0.5, timing_error_floor = 0.01;
//! Chips are sampled again after a correction, unless its effect is under this share of the noise.
constexpr double negligible_misfit = 2e-3;
//! Keeps a measurement's precision finite when the signal has no noise at all.
constexpr double least_phase_variance = 1e-100;

constexpr double squared(double value) { return value * value; }

} // namespace

slot_tracker::slot_tracker(const link_spec& link,
                           const burst_format& format,
                           const chip_sampler& sampler,
                           const sample_span& samples,
                           const acquired_slot& slot,
                           bool own_carriers)
    : d_link(link),
      d_users(slot.users),
      d_sampler(sampler),
      d_samples(samples),
      d_pieces(link.long_codes ? link.chips_per_symbol() : 1),
      d_codes(link.long_codes ? matrix::Constant(d_users.size(), 1, 1 / std::sqrt(d_pieces))
                              : matrix(link.short_codes()(d_users, Eigen::all))),
      d_length(link.chips_per_symbol()),
      d_ports(link.chip_ports()),
      d_pilots(format.pilots()),
      d_tail(slot.channels.taps.cols() / link.antennas - 1),
      d_own_carriers(own_carriers),
      d_scatter(2 *
                energy_threshold(channel_taps(link) * link.chip_ports(), false_move_probability)),
      d_estimator(d_codes, slot.windows, link.chip_ports()),
      d_modulation(link),
      // Feedback filters would have to change with every symbol if users' phases rotate.
      d_recipe(own_carriers ? "linear" : "iss-df"),
      d_stages(d_codes.rows(), d_recipe, d_modulation),
      d_clock(slot.clock),
      d_first_phase(slot.clock.phase),
      // The pilots' estimate of the frequency is trusted half as much as its variance says.
      d_phase({0, 2 * slot.frequency_variance,
               squared(usual_slide(link.chip_rate, segment_chips) / squared(segment_chips))},
              {phase_walk, frequency_walk, 0}),
      d_timing({0, squared(usual_clock_error)}, {timing_walk, clock_walk}),
      d_fitted_to(d_pilots),
      d_fitted_over(d_pilots),
      d_noise_variance(slot.noise_variance),
      d_soft(format.data_symbols(), d_codes.rows() * d_modulation.rails()),
      d_symbols(d_pilots + d_soft.rows(), d_soft.cols()),
      d_lost_at(d_symbols.rows())
{
    d_chips.resize((d_symbols.rows() * d_length + d_tail) * d_ports);
    d_residual.setZero(d_symbols.rows() * d_length * d_ports);
    d_symbols.topRows(d_pilots).setZero()(Eigen::all,
                                          Eigen::seqN(0, d_codes.rows(), d_modulation.rails())) =
        format.pilot_symbols()(Eigen::all, slot.users);
    // The channels hold for the middle of the pilots, so errors grow from there.
    d_clock_chip = d_pilots * d_length / 2.;
    d_clock = sampler.from(d_clock, d_clock_chip);
    take(0, d_pilots);
    channel_state acquired{complex_matrix::Zero(d_users.size(), (d_tail + 1) * d_ports),
                           static_cast<int>(d_ports), slot.channels.turns};
    acquired.taps(Eigen::all, Eigen::seqN(0, slot.channels.taps.cols(), link.oversampling)) =
        slot.channels.taps;
    d_fits.push_back({0, 0, std::move(acquired), slot.noise_variance});
    refit(d_pilots);

    const Eigen::Index segment = std::clamp<Eigen::Index>(
        segment_chips / d_length, least_segment_symbols, most_segment_symbols);
    for (auto first = d_pilots; first < d_symbols.rows(); first += segment) {
        const auto end = std::min(first + segment, d_symbols.rows());
        follow(first, end - first);
        const auto data = end - d_pilots, fitted = d_fitted_to - d_pilots;
        if (own_carriers ? data >= fitted + own_fit_interval
                         : data / shared_fit_symbols > fitted / shared_fit_symbols ||
                               (data >= early_fit_symbols && fitted == 0))
            refit(end);
    }
}

void slot_tracker::take(Eigen::Index first, Eigen::Index count)
{
    d_sampler.take(d_samples, d_sampler.from(d_clock, first * d_length - d_clock_chip),
                   count * d_length + d_tail, &d_chips[first * d_length * d_ports]);
}

matrix slot_tracker::codes_at(Eigen::Index symbol) const
{
    return (symbol < d_pilots ? d_link.short_codes()
                              : d_link.unit_codes(symbol - d_pilots))(d_users, Eigen::all);
}

//! The values of the pieces of some symbols [pieces x rails].
float_rows slot_tracker::spread(Eigen::Index first, Eigen::Index end) const
{
    if (d_pieces == 1)
        return d_symbols.middleRows(first, end - first);
    float_rows signs((end - first) * d_pieces, d_symbols.cols());
    const Eigen::ArrayXi user_of =
        Eigen::ArrayXi::LinSpaced(signs.cols(), 0, signs.cols() - 1) / d_modulation.rails();
    for (auto n = first; n < end; n++)
        signs.middleRows((n - first) * d_pieces, d_pieces) =
            codes_at(n)(user_of, Eigen::all).transpose().cwiseSign().cast<float>() *
            d_symbols.row(n).asDiagonal();
    return signs;
}

void slot_tracker::decide(Eigen::Index first, Eigen::Index count)
{
    float_rows linear(count, d_symbols.cols());
    const auto& latest = d_fits.back();
    for (Eigen::Index n = first, step = d_link.long_codes ? 1 : count; n < first + count;
         n += step) {
        if (d_link.long_codes) {
            auto model = scrambled_signatures([&](int shift) { return codes_at(n + shift); },
                                              latest.channels.advanced(n - latest.first));
            model.carrier_offsets.resize(0);
            design(on_rails(std::move(model), d_modulation));
        }
        d_filter->apply(&d_chips[n * d_length * d_ports], step, linear.data(), n - latest.first);
        d_stages.apply(linear.data(), step, &d_soft(n - d_pilots, 0));
    }
    d_symbols.middleRows(first, count) =
        d_soft.middleRows(first - d_pilots, count).unaryExpr([this](float soft) {
            return d_modulation.nearest(soft);
        });
}

void slot_tracker::design(const signatures& model)
{
    d_stages.design(d_filter.emplace(model, d_noise_variance, d_recipe.filter).output_statistics());
}

void slot_tracker::follow(Eigen::Index first, Eigen::Index count)
{
    const double step = (first + count / 2.) * d_length - d_clock_chip;
    d_clock = d_sampler.from(d_clock, step);
    d_clock_chip += step;
    d_clock.phase += d_phase.state()[2] * step * step / 2;
    d_clock.frequency += d_phase.state()[2] * step;
    d_phase.advance(step);
    d_timing.advance(step);
    take(first, count);
    decide(first, count);

    const auto before = std::min(first, (d_tail + d_length) / d_length),
               stride = d_length * d_ports, size = count * stride;
    Eigen::VectorXcf model = Eigen::VectorXcf::Zero((before + count) * stride + d_tail * d_ports);
    superposer(d_model).add(spread(first - before, first + count).data(),
                            (before + count) * d_pieces, model.data(),
                            (first - before - d_fits.back().first) * d_pieces);
    const auto expected = model.segment(before * stride, size),
               received = d_chips.segment(first * stride, size);
    const auto residual = d_residual.segment(first * stride, size) = received - expected;
    const double energy = energy_of(expected);
    if (!(energy > 0))
        return;
    const std::complex<double> gain = correlation(expected, received) / energy;
    const double residual_energy = energy_of(residual),
                 noise = std::max(d_noise_variance, residual_energy / size);
    d_residual_energy += residual_energy;
    if (gain.real() < least_gain ||
        residual_energy > most_noise_rise * d_noise_variance * size + most_misfit_share * energy)
        d_lost_at = std::min(d_lost_at, first);

    double misfit = 0; // the energy by which the corrections change the chips
    if (!d_own_carriers) {
        const auto change =
            d_phase.correct(std::arg(gain), 1 / std::max(noise / energy, least_phase_variance));
        d_clock.phase += change[0];
        d_clock.frequency += change[1];
        misfit += squared(change[0]) * energy;
    }
    // The difference of neighbouring chips is about the slope of the signal, twice over.
    const auto inner = size - 2 * d_ports;
    const Eigen::VectorXcf slope =
        model.segment(before * stride + 2 * d_ports, inner) - model.segment(before * stride, inner);
    if (const double steepness = timing_detector_gain * energy_of(slope); steepness > 0) {
        const double late =
            -correlation(slope, residual.segment(d_ports, inner)).real() / steepness;
        const auto change =
            d_timing.correct(std::clamp(late, -most_timing_error, most_timing_error),
                             1 / (noise / steepness + squared(timing_error_floor)));
        d_clock.start = d_sampler.sample_of(d_clock, change[0]);
        d_clock.drift = std::clamp(d_clock.drift + change[1], -most_clock_error, most_clock_error);
        misfit += squared(change[0]) * steepness;
    }
    if (misfit > negligible_misfit * d_noise_variance * size)
        take(first, count);
}

channel_fit slot_tracker::fit(Eigen::Index first, Eigen::Index end, channel_state& channels) const
{
    const float_rows signs = spread(first, end);
    const observation seen{{signs.data(), signs.rows(), signs.cols()},
                           &d_chips[first * d_length * d_ports],
                           d_tail,
                           (end - first) * d_length};
    if (!d_own_carriers)
        channels.turns.resize(0);
    channels.turns /= d_pieces;
    for (int round = 0; d_own_carriers && round < 2; round++)
        d_estimator.refine_carrier_offsets(seen, d_estimator.fit(seen, channels, offset_tolerance),
                                           channels);
    auto result = d_estimator.fit(seen, channels, final_tolerance);
    channels.turns *= d_pieces;
    return result;
}

void slot_tracker::refit(Eigen::Index end)
{
    const auto first = std::max<Eigen::Index>(
        0, end - std::max<Eigen::Index>(d_pilots,
                                        d_own_carriers ? own_fit_symbols : shared_fit_symbols));
    const channel_state before = d_fits.back().channels.advanced(first - d_fits.back().first);
    channel_state channels = before;
    const auto result = fit(first, end, channels);
    if (const auto size = end * d_length * d_ports; end == d_pilots)
        d_residual.head(size) = result.residual.head(size);
    // The pilots' own fit scatters too much to show a move, if a later one can show it instead.
    const bool can_wait = d_fitted_to == d_pilots && d_soft.rows() >= shared_fit_symbols;
    if (end > d_pilots && !can_wait && end <= d_lost_at + shared_fit_symbols) {
        const double chance = d_scatter * d_noise_variance / d_fitted_over;
        const Eigen::ArrayXd change = (channels.taps - before.taps).rowwise().squaredNorm();
        d_moved |=
            (change > chance + moved_share * before.taps.rowwise().squaredNorm().array()).any();
    }
    d_fitted_to = end;
    d_fitted_over = end - first;
    d_noise_variance = result.effective_noise_variance;
    d_model = effective_signatures(d_codes,
                                   {channels.taps, channels.antennas, channels.turns / d_pieces});
    d_model = on_rails(std::move(d_model), d_modulation);
    if (!d_link.long_codes)
        design(d_model);
    d_fits.push_back({first, end, std::move(channels), d_noise_variance});
}

std::pair<channel_state, double> slot_tracker::channels(Eigen::Index first,
                                                        Eigen::Index count) const
{
    // Of the earlier fits, the one that is centred nearest gives the start.
    const auto from =
        std::max<Eigen::Index>(0, std::min(first, first + count - shared_fit_symbols));
    const auto wanted = d_own_carriers ? (from + first + count - own_fit_symbols) / 2 : from;
    const auto nearest = std::min_element(d_fits.rbegin(), d_fits.rend(), [&](auto& a, auto& b) {
        return std::abs(a.first - wanted) < std::abs(b.first - wanted);
    });
    if (nearest->first == first && nearest->end == first + count)
        return {nearest->channels, nearest->noise_variance};
    auto state = nearest->channels.advanced(from - nearest->first);
    const double noise = fit(from, first + count, state).effective_noise_variance;
    return {state.advanced(first - from), noise};
}

} // namespace gr::mud::kernel
