// SPDX-License-Identifier: GPL-3.0-or-later
// Changes the sample rate by any ratio, with no delay and no drift.
#include "kernel/front_end/resampler.h"
#include "kernel/math/finite.h"
#include "kernel/math/require.h"
#include "kernel/simd/polyphase.h"

namespace gr::mud::kernel {
namespace {

//! A Kaiser window for 80 dB. Its reach times its transition band, both at the lower rate, is the
//! second number.
constexpr double kaiser_beta = 7.9, reach_by_transition = 2.6;
//! For each sample of the lower rate. Interpolating between so many phases errs by under -80 dB.
constexpr int phases_a_sample = 128;

__extension__ using wide_count = __int128;

//! The modified Bessel function I0 of the root of `square`, by its series.
double bessel_of_root(double square)
{
    double sum = 1, term = 1;
    for (int n = 1; term > 1e-9 * sum; n++)
        sum += term *= square / (4 * n * n);
    return sum;
}

} // namespace

resampler::resampler(std::int64_t up, std::int64_t down, double flat_share) : d_up(up), d_down(down)
{
    require(up > 0 && down > 0, "the resampler's ratio must be positive");
    require_range("flat_share", flat_share, 0., 0.9);
    const double band = std::min(double(up) / down, 1.), // the lower rate over the input's
        half = reach_by_transition / (1 - flat_share) / band;
    d_taps = std::ceil(2 * half / simd::polyphase_tap_unit) * simd::polyphase_tap_unit;
    d_phases = std::ceil(phases_a_sample * band);

    const auto taps_at = [&](std::int64_t phase) {
        const Eigen::ArrayXd taps = Eigen::ArrayXd::NullaryExpr(d_taps, [&](Eigen::Index tap) {
            const double time = tap + 1 - reach() - double(phase) / d_phases,
                         angle = M_PI * band * time, inside = 1 - std::pow(time / reach(), 2);
            return (time == 0 ? 1 : std::sin(angle) / angle) *
                   bessel_of_root(kaiser_beta * kaiser_beta * inside);
        });
        return Eigen::ArrayXf((taps / taps.sum()).cast<float>());
    };
    d_table.resize(d_phases * 4 * d_taps);
    Eigen::ArrayXf taps = taps_at(0);
    for (std::int64_t phase = 0; phase < d_phases; phase++) {
        const Eigen::ArrayXf next = taps_at(phase + 1);
        auto row = Eigen::Array2Xf::Map(&d_table[phase * 4 * d_taps], 2, 2 * d_taps);
        row.leftCols(d_taps).rowwise() = taps.transpose();
        row.rightCols(d_taps).rowwise() = (next - taps).transpose();
        taps = next;
    }
    restart();
}

//! The first input under the filter, which may lie in the silence before the input.
std::int64_t resampler::window_of(std::int64_t output) const
{
    return wide_count(output) * d_down / d_up + 1 - reach();
}

std::int64_t resampler::first_input_for(std::int64_t output) const
{
    return std::max<std::int64_t>(window_of(output), 0);
}

std::int64_t resampler::output_at(std::int64_t input) const
{
    return (wide_count(input) * d_up + d_down - 1) / d_down;
}

void resampler::restart(std::int64_t output)
{
    d_next_output = output;
    d_first_held = window_of(output);
    d_held.assign(first_input_for(output) - d_first_held, 0);
}

void resampler::add(const sample* samples, std::size_t count)
{
    d_held.insert(d_held.end(), samples, samples + count);
    zero_non_finite(d_held.data() + d_held.size() - count, count);
}

std::int64_t resampler::ready(bool ended) const
{
    return std::max<std::int64_t>(output_at(inputs_end() - (ended ? 0 : reach())) - d_next_output,
                                  0);
}

void resampler::give(bool ended, sample* out)
{
    const auto count = ready(ended);
    const auto held = d_held.size();
    d_held.resize(held + (ended ? reach() : 0));
    simd::resample({d_table.data(), d_phases, d_taps, d_up, d_down}, d_held.data(),
                   wide_count(d_next_output) * d_down % d_up, count, out);
    d_held.resize(held);
    d_next_output += count;
    const auto used = std::min<std::int64_t>(window_of(d_next_output) - d_first_held, held);
    d_held.erase(d_held.begin(), d_held.begin() + used);
    d_first_held += used;
}

} // namespace gr::mud::kernel
