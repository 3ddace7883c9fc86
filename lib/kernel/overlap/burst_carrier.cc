// SPDX-License-Identifier: GPL-3.0-or-later
// The phase of one burst's carrier, segment by segment, and under MSK its modulation index.
#include "kernel/overlap/burst_carrier.h"
#include "kernel/math/kalman.h"
#include "kernel/simd/complex_rows.h"
#include "kernel/sync/radio_limits.h"

namespace gr::mud::kernel::overlap {
namespace {

//! Among weak symbols the angle of a sum is too noisy, and its quadrature part serves instead. The
//! angle is taken from this information up.
constexpr double information_for_angle = 8;
//! The variance that a jumping frequency gains in a segment, in radians a segment, squared.
constexpr double jumping_walk = 1;
//! The fit of θ is linear in the phases, and so is repeated if it moved them by this many radians.
constexpr double linear_phase = 0.15;

constexpr double usual_index_variance =
    (M_PI / 2 * usual_index_error) * (M_PI / 2 * usual_index_error);

} // namespace

// Few radios are far off, but some are, so this is Student's law with one degree of freedom.
double index_doubt::prior(double change) const
{
    return std::log((usual_index_variance + error * error) /
                    (usual_index_variance + (error + change) * (error + change)));
}

burst_carrier::burst_carrier(const burst_model& model, double frequency)
    : d_model(&model), d_frequency(frequency), d_segments(model.segments)
{
}

double burst_carrier::frequency(int segments) const
{
    const auto phase = [&](int n) { return d_segments[n].phase - d_index_error * bit_sum(n); };
    const double slope =
        segments < 2 ? d_segments[0].slope : (phase(segments - 1) - phase(0)) / (segments - 1);
    return d_frequency + slope / d_model->span(d_model->segment_symbols);
}

burst_carrier::line burst_carrier::at(int segment, double since) const
{
    const auto& state = d_segments[segment];
    const double span = d_model->span(d_model->segment_symbols);
    return {d_frequency * since + state.phase + state.slope * (since / span - segment - 0.5),
            d_frequency + state.slope / span};
}

Eigen::ArrayXcf burst_carrier::turns_since(const burst_carrier& before, int count) const
{
    const int size = d_model->segment_symbols;
    Eigen::ArrayXf phases(count);
    for (int segment = 0, first = 0; first < count; segment++, first += size) {
        const auto &now = d_segments[segment], &then = before.d_segments[segment];
        const float step = (now.slope - then.slope) / size,
                    phase = now.phase - then.phase - step * (size - 1) / 2;
        float* const own = &phases[first];
        for (int n = 0, end = std::min(size, count - first); n < end; n++)
            own[n] = phase + step * n;
    }
    if (d_bit_sums.size() > 0)
        phases += float(d_index_error) * d_bit_sums.head(count);
    Eigen::ArrayXcf turns(count);
    simd::phasors(phases.data(), count, turns.data());
    return turns;
}

index_doubt burst_carrier::doubt(int count, bool wide) const
{
    if (d_bit_sums.size() == 0)
        return {};
    Eigen::ArrayXf sums = d_bit_sums.head(count);
    for (int segment = 0, first = 0; first < count; first = d_model->first_symbol(++segment))
        sums.segment(first, d_model->first_symbol(segment + 1) - first) += float(bit_sum(segment));
    return {sums, d_index_error,
            wide ? std::sqrt(usual_index_variance + d_index_error * d_index_error)
                 : d_index_deviation};
}

void burst_carrier::correct(const carrier_change& change)
{
    const double size = d_model->segment_symbols;
    d_index_error += change.index_error;
    for (std::size_t segment = 0; segment < d_segments.size(); segment++) {
        const double middle = (segment + 0.5) * size - 0.5;
        d_segments[segment].phase += change.at(middle) + change.index_error * bit_sum(segment);
        d_segments[segment].slope += size * (change.slope + 2 * middle * change.curvature);
    }
}

void burst_carrier::correct(const Eigen::Matrix2Xd& changes)
{
    const double size = d_model->segment_symbols;
    for (std::size_t segment = 0; segment < d_segments.size(); segment++) {
        const double middle = (segment + 0.5) * size - 0.5;
        const auto nearest = std::min<Eigen::Index>(middle, changes.cols() - 1);
        d_segments[segment].phase += changes(0, nearest) + changes(1, nearest) * (middle - nearest);
        d_segments[segment].slope += size * changes(1, nearest);
    }
    d_jumps = true;
}

void burst_carrier::expect(const spreading& chips, const Eigen::ArrayXcf& means)
{
    d_bit_sums.resize(d_model->symbols);
    float sum = 0, last_mean = 1;
    for (int segment = 0; segment < d_model->segments; segment++) {
        const int first = d_model->first_symbol(segment), end = d_model->first_symbol(segment + 1);
        float walk = 0;
        for (int symbol = first; symbol < end; symbol++) {
            const auto& bits = chips.bits[symbol];
            const float mean = means[symbol].real(), kept = mean * std::exchange(last_mean, mean);
            sum += bits.first * kept;
            walk += 1 - kept * kept;
            d_bit_sums[symbol] = sum + bits.mean_sum;
            sum += bits.sum;
        }
        auto own = d_bit_sums.segment(first, end - first);
        d_segments[segment].bit_sum = own.mean();
        d_segments[segment].bit_walk = walk;
        own -= bit_sum(segment);
    }
}

// A segment's measured phase is y = x + θ S + noise, where x moves as a Kalman filter expects. Let
// Σ be the covariance of x + noise, and W that of the noise alone, inverted. Then Σ⁻¹ v is
// W (v − smoothed v) for any v, and least squares gives θ the step
//
//     (Sᵀ Σ⁻¹ (y − θ S) + u − θ / σ²) / (Sᵀ Σ⁻¹ S + U + 1 / σ²).
//
// Here u and U are the same sums for the symbols within their segments, and σ is θ's usual size.
bool burst_carrier::follow(const Eigen::ArrayXcf& aligned, const Eigen::ArrayXf& informations)
{
    const auto& model = *d_model;
    const bool has_index = d_bit_sums.size() > 0;
    Eigen::ArrayXd phases = Eigen::ArrayXd::Zero(model.segments), precisions = phases,
                   bit_sums = phases, walks = phases;
    double score = 0, curvature = 0;
    for (int n = 0; n < model.segments; n++) {
        bit_sums[n] = bit_sum(n);
        walks[n] = d_index_error * d_index_error * d_segments[n].bit_walk;
        const int first = model.first_symbol(n), size = model.first_symbol(n + 1) - first;
        if (first >= aligned.size())
            continue;
        const sample sum = aligned.segment(first, size).sum();
        const double information = informations.segment(first, size).sum() + 1e-30,
                     error = information > information_for_angle ? std::arg(sum)
                                                                 : sum.imag() / information;
        phases[n] = d_segments[n].phase + error - d_index_error * bit_sums[n];
        precisions[n] = information;
        if (!has_index)
            continue;
        const auto own = d_bit_sums.segment(first, size);
        const double mean = (informations.segment(first, size) * own).sum() / information;
        const sample moment = (aligned.segment(first, size) * (own - float(mean))).sum();
        score += (moment * std::polar<float>(1, -error)).imag();
        curvature += (informations.segment(first, size) * (own - float(mean)).square()).sum();
    }

    const double chips = model.length * model.segment_symbols,
                 slide = usual_slide(model.link.chip_rate, chips);
    const kalman_filter<3> filter(
        {100, 1, slide * slide},
        {phase_walk * chips, d_jumps ? jumping_walk : frequency_walk * chips * chips * chips, 0});
    auto states = filter.smooth(phases, precisions, walks);
    double step = 0, spread = curvature;
    if (has_index) {
        const auto explained = filter.smooth(bit_sums, precisions, walks);
        for (int n = 0; n < model.segments; n++) {
            const double weight = precisions[n] * (bit_sums[n] - explained[n][0]);
            score += weight * phases[n];
            curvature += weight * bit_sums[n];
        }
        // Under index_doubt::prior(), σ grows with θ.
        const double variance = (usual_index_variance + d_index_error * d_index_error) / 2,
                     most = M_PI / 2 * most_index_error;
        spread = curvature / precisions.sum();
        d_index_deviation = 1 / std::sqrt(curvature + 1 / variance);
        step = (score - d_index_error / variance) / (curvature + 1 / variance);
        step = std::fmin(std::fmax(d_index_error + step, -most), most) - d_index_error; // NaN too
        d_index_error += step;
        for (int n = 0; n < model.segments; n++)
            states[n] -= step * explained[n];
    }
    for (int n = 0; n < model.segments; n++) {
        d_segments[n].phase = states[n][0] + d_index_error * bit_sums[n];
        d_segments[n].slope = states[n][1];
    }
    return step * step * spread > linear_phase * linear_phase;
}

} // namespace gr::mud::kernel::overlap
