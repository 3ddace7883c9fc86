// SPDX-License-Identifier: GPL-3.0-or-later
// How one burst reaches the receiver: its carrier, its fading, its timing and its multipath taps.
#include "kernel/overlap/burst_channel.h"
#include "kernel/math/kalman.h"
#include "kernel/overlap/tap_choice.h"
#include "kernel/simd/complex_rows.h"
#include "kernel/simd/simd.h"
#include "kernel/sync/radio_limits.h"

#include <numeric>

namespace gr::mud::kernel::overlap {
namespace {

//! A pulse is cut where what is left of it is this share of the noise, but within these shares of
//! its own energy. The largest of them allows for a hundred bursts at once.
constexpr double cut_share_of_noise = 0.02, least_cut = 1e-6, most_cut = 1e-3;
//! Echoes count from this share of the power up, at the two lags where they are looked for.
constexpr double notable_echo = 0.02;
//! The timing detector is linear to about this error, in half chips.
constexpr double most_timing_error = 1;

constexpr double squared(double value) { return value * value; }

//! The multiple of `onto` that is nearest to `taps`.
sample projection(const Eigen::MatrixXcf& taps, const Eigen::MatrixXcf& onto)
{
    return std::inner_product(taps.data(), taps.data() + taps.size(), onto.data(), sample(),
                              std::plus(),
                              [](sample one, sample other) { return one * conj(other); }) /
           onto.squaredNorm();
}

} // namespace

burst_channel::burst_channel(
    const burst_model& model, int user, double start, double frequency, Eigen::MatrixXcf taps)
    : d_model(&model),
      d_start(start),
      d_carrier(model, frequency),
      d_fading(model),
      d_delays(model.segments),
      d_code_autocorrelation(model.code_autocorrelation(user)),
      d_pulse_reach(model.pulse_reach(most_cut))
{
    std::vector<float> radians(model.lags);
    for (std::size_t lag = 0; lag < radians.size(); lag++)
        radians[lag] = -model.twist_at(frequency) * lag;
    auto twists = std::make_shared<std::vector<sample>>(radians.size());
    simd::phasors(radians.data(), radians.size(), twists->data());
    d_twists = std::move(twists);
    use_taps(std::move(taps));
}

double burst_channel::origin(int segment) const
{
    return d_start + d_model->span(d_model->first_symbol(segment)) + d_delays[segment];
}

double burst_channel::start() const
{
    int strongest = 0;
    float most = 0;
    for (int tap = 0; tap < d_model->taps; tap++) {
        Eigen::RowVectorXcf response = Eigen::RowVectorXcf::Zero(d_taps.cols());
        for (const int path : d_paths)
            response += d_taps.row(path) * d_model->pulse(tap - path);
        if (response.squaredNorm() > most)
            std::tie(most, strongest) = std::pair(response.squaredNorm(), tap);
    }
    return origin(0) + strongest - d_model->side_taps;
}

//! A segment's chips, with the carrier as it is at sample `from`.
simd::spread_symbols
burst_channel::spread(const std::int8_t* chips, int segment, position from) const
{
    const auto& model = *d_model;
    const int first = model.first_symbol(segment);
    const double since = from - d_start;
    const auto line = d_carrier.at(segment, since);
    // The phase is set so that the twist is none at `from`.
    return {chips + std::ptrdiff_t{first} * model.length, model.first_symbol(segment + 1) - first,
            model.length,
            line.phase + model.chip_turn * since -
                model.twist_at(d_carrier.nominal_frequency()) * (since - model.span(first)),
            line.frequency + model.chip_turn};
}

void burst_channel::despread(const residual& signal,
                             const std::int8_t* chips,
                             int segments,
                             correlations& despread,
                             Eigen::ArrayXcf& outputs) const
{
    const auto& model = *d_model;
    despread.resize(d_taps.cols());
    outputs.setZero(model.first_symbol(segments));
    std::vector<sample> fingers(model.lags);
    for (int antenna = 0; antenna < d_taps.cols(); antenna++) {
        despread[antenna].resize(model.symbols, model.lags);
        for (int segment = 0; segment < segments; segment++) {
            const double at = origin(segment);
            const position from = std::floor(at) - (model.lags / 2 - 1);
            std::fill(fingers.begin(), fingers.end(), 0);
            for (const int path : d_paths)
                model.interpolator.add_to(fingers.data(), model.lags,
                                          at - from + path - model.side_taps,
                                          d_taps(path, antenna) / float(d_power));
            for (int lag = 0; lag < model.lags; lag++)
                fingers[lag] *= twist(lag);
            const int first = model.first_symbol(segment);
            simd::despread(spread(chips, segment, from), signal.at(antenna, from), model.lags,
                           fingers.data(), &despread[antenna](first, 0), &outputs[first]);
        }
    }
}

void burst_channel::add(residual& signal,
                        const std::int8_t* chips,
                        const Eigen::ArrayXcf& values,
                        bool for_each_chip,
                        int segment,
                        float sign) const
{
    const auto& model = *d_model;
    const double first_tap = origin(segment) - model.side_taps;
    const position from = std::ceil(first_tap + d_paths.front() - d_pulse_reach);
    const int response_chips = (d_paths.back() - d_paths.front() + 1) / 2 + d_pulse_reach;
    auto sent = spread(chips, segment, from);
    std::ptrdiff_t first = model.first_symbol(segment);
    if (for_each_chip) {
        first *= model.length;
        sent.symbols =
            sent.symbols * model.length + (segment + 1 == model.segments) * model.tail_chips;
        sent.chips_per_symbol = 1;
    }
    thread_local std::vector<sample> response;
    for (int antenna = 0; antenna < d_taps.cols(); antenna++) {
        response.assign(2 * response_chips + simd::most_lanes, 0);
        for (const int path : d_paths)
            model.pulse.add_to(response.data(), 2 * response_chips, first_tap + path - from,
                               sign * d_taps(path, antenna));
        simd::respread(sent, &values[first], response.data(), response_chips,
                       model.twist_at(d_carrier.nominal_frequency()), signal.at(antenna, from));
    }
}

sample burst_channel::response(int antenna, int symbol, double at) const
{
    const int segment = symbol / d_model->segment_symbols;
    const double first_tap = origin(segment) - d_model->side_taps +
                             d_model->span(symbol - d_model->first_symbol(segment));
    sample sum = 0;
    for (const int path : d_paths)
        sum += d_taps(path, antenna) * d_model->pulse(at - first_tap - path);
    const double since = at - d_start, phase = d_carrier.at(segment, since).phase +
                                               d_model->chip_turn * since -
                                               d_model->twist_at(d_carrier.nominal_frequency()) *
                                                   (since - d_model->span(symbol));
    return sum * sample(std::polar(1., phase)) *
           (d_fading.is_moving() ? d_fading.gains()[symbol] : 1);
}

//! What despreading makes of a chip's `response`, a function of whole half chips. A fit that left
//! out a short code's sidelobes would overshoot, and for some codes diverge.
template <typename Response>
auto burst_channel::after_despreading(const Response& response, int delay) const
{
    auto sum = response(delay);
    for (int lag = 1; lag < d_code_autocorrelation.size(); lag++)
        sum +=
            d_code_autocorrelation[lag] * (response(delay - 2 * lag) + response(delay + 2 * lag));
    return sum;
}

//! A symbol's response, correlated with itself `delay` half chips later.
double burst_channel::autocorrelation(double delay) const
{
    double sum = d_tap_autocorrelation[0] * d_model->pulse(delay);
    for (int lag = 1; lag < d_tap_autocorrelation.size(); lag++)
        sum += d_tap_autocorrelation[lag] *
               (d_model->pulse(delay - lag) + d_model->pulse(delay + lag));
    return sum;
}

//! Where the first tap lies among a segment's lags.
double burst_channel::first_tap_lag(int segment) const
{
    const double at = origin(segment);
    return at - std::floor(at) + (d_model->lags / 2 - 1) - d_model->side_taps;
}

bool burst_channel::has_echoes(const std::vector<segment_sums>& sums, int segments) const
{
    double energy = 0, information = 1e-30;
    for (int n = 0; n < segments; n++)
        information += sums[n].information;
    for (int antenna = 0; antenna < d_taps.cols(); antenna++)
        for (const int lag : {0, d_model->lags - 1}) {
            sample unexplained = 0;
            for (int n = 0; n < segments; n++) {
                unexplained += sums[n].residual[antenna * d_model->lags + lag];
                for (const int path : d_paths)
                    unexplained -= (float(sums[n].information) - sums[n].cancelled) *
                                   d_taps(path, antenna) *
                                   d_model->pulse(lag - first_tap_lag(n) - path);
            }
            energy += norm(unexplained);
        }
    // Noise gives each of those terms 2 d_power information.
    return energy > d_power * information * (notable_echo * information + 16 * d_taps.cols());
}

//! An early-late detector, half a chip either way. Returns where, in each segment's lags, its first
//! tap lay before.
Eigen::ArrayXd burst_channel::follow_timing(const std::vector<segment_sums>& sums, double tolerance)
{
    const auto& model = *d_model;
    const double slope = std::max((autocorrelation(0.75) - autocorrelation(1.25)) * 4, d_power / 8),
                 noisiness = 2 * d_power * (d_power - autocorrelation(2)) + 1e-3 * squared(d_power);
    Eigen::ArrayXd delays = Eigen::ArrayXd::Zero(model.segments), precisions = delays,
                   first_taps(sums.size());
    for (std::size_t n = 0; n < sums.size(); n++) {
        first_taps[n] = first_tap_lag(n);
        sample late = 0;
        for (int antenna = 0; antenna < d_taps.cols(); antenna++)
            for (const int path : d_paths) {
                const auto response = [&](double offset) {
                    return model.interpolator.weigh(sums[n].residual + antenna * model.lags,
                                                    model.lags, first_taps[n] + path + offset);
                };
                late += conj(d_taps(path, antenna)) * (response(1) - response(-1));
            }
        const double information = sums[n].information + 1e-30;
        precisions[n] = information * squared(slope) / noisiness;
        const double limit = most_timing_error + 3 / std::sqrt(precisions[n]);
        delays[n] = d_delays[n] + std::clamp(late.real() / slope / information, -limit, limit);
    }
    const double chips = model.length * model.segment_symbols;
    const auto states =
        kalman_filter<2>({1, squared(2 * usual_clock_error * chips)},
                         {4 * timing_walk * chips, 4 * clock_walk * chips * chips * chips})
            .smooth(delays, precisions);
    const double most = model.lags / 2 + most_clock_error * model.span(model.symbols);
    // An error of x half chips leaves about x² of the power.
    for (int n = 0; n < model.segments; n++)
        if (n >= int(sums.size()) || squared(states[n][0] - d_delays[n]) > tolerance)
            d_delays[n] = std::fmin(std::fmax(states[n][0], -most), most); // NaN too
    return first_taps;
}

void burst_channel::refit(const std::vector<segment_sums>& sums, double tolerance)
{
    const auto& model = *d_model;
    const auto before = d_delays;
    const auto first_taps = follow_timing(sums, tolerance);

    // The response at each tap is the residual's, plus that of the estimate that was subtracted.
    double precision = 1e-30, information = 0;
    for (const auto& sum : sums) {
        precision += sum.precision;
        information += sum.information;
    }
    const int tail = model.link.long_codes ? 0 : model.pulse_table_reach;
    Eigen::MatrixXcf measured = Eigen::MatrixXcf::Zero(model.taps, d_taps.cols()),
                     subtracted = Eigen::MatrixXcf::Zero(model.taps + 2 * tail, d_taps.cols());
    for (std::size_t n = 0; n < sums.size(); n++) {
        const double moved = d_delays[n] - before[n];
        const float weight = 1 / precision;
        for (int antenna = 0; antenna < d_taps.cols(); antenna++) {
            for (int tap = 0; tap < model.taps; tap++)
                measured(tap, antenna) +=
                    weight * model.interpolator.weigh(sums[n].residual + antenna * model.lags,
                                                      model.lags, first_taps[n] + moved + tap);
            for (const int path : d_paths)
                model.pulse.add_to(&subtracted(0, antenna), subtracted.rows(), tail + path - moved,
                                   weight * sums[n].cancelled * d_taps(path, antenna));
        }
    }
    for (int antenna = 0; antenna < d_taps.cols(); antenna++)
        for (int tap = 0; tap < model.taps; tap++)
            measured(tap, antenna) += after_despreading(
                [&](int at) {
                    return at >= 0 && at < subtracted.rows() ? subtracted(at, antenna) : 0;
                },
                tail + tap);
    const double noise_to_signal = 2 * model.length * model.first_symbol(sums.size()) / precision;
    d_pulse_reach =
        model.pulse_reach(std::clamp(cut_share_of_noise * noise_to_signal, least_cut, most_cut));
    Eigen::ArrayXf overlaps(model.taps);
    for (int apart = 0; apart < model.taps; apart++)
        overlaps[apart] = after_despreading(model.pulse, apart);
    auto taps = choose_taps(measured, overlaps, 2 * d_power * information / squared(precision));
    if (const sample scale = projection(taps, d_taps);
        (taps - scale * d_taps).squaredNorm() < tolerance * d_power)
        taps = scale * d_taps;
    if (taps.allFinite() && taps.squaredNorm() > 0)
        use_taps(std::move(taps));
}

std::optional<sample> burst_channel::ratio_of(const burst_channel& before) const
{
    constexpr float rounding = 1e-11f;
    const sample ratio = projection(before.d_taps, d_taps);
    if (d_pulse_reach == before.d_pulse_reach && d_paths == before.d_paths &&
        (before.d_taps - ratio * d_taps).squaredNorm() < rounding * before.d_power)
        return ratio;
    return {};
}

void burst_channel::use_taps(Eigen::MatrixXcf taps)
{
    d_taps = std::move(taps);
    d_paths.clear();
    for (int tap = 0; tap < d_taps.rows(); tap++)
        if (d_taps.row(tap).squaredNorm() > 0)
            d_paths.push_back(tap);
    const int spread = d_paths.empty() ? 0 : d_paths.back() - d_paths.front();
    Eigen::ArrayXf own = Eigen::ArrayXf::Zero(spread + 1);
    for (const int path : d_paths)
        for (const int later : d_paths)
            if (later >= path)
                own[later - path] += d_taps.row(path).dot(d_taps.row(later)).real();
    d_tap_autocorrelation.resize(std::min<int>(spread + 2 * d_code_autocorrelation.size() - 1,
                                               d_model->pulse_table_reach + 2));
    for (int lag = 0; lag < d_tap_autocorrelation.size(); lag++)
        d_tap_autocorrelation[lag] = after_despreading(
            [&](int at) { return std::abs(at) <= spread ? own[std::abs(at)] : 0.f; }, lag);
    d_power = std::max<double>(autocorrelation(0), tap_loading * d_taps.squaredNorm());
}

} // namespace gr::mud::kernel::overlap
