// SPDX-License-Identifier: GPL-3.0-or-later
// Removes a radio's DC offset.
#include "kernel/front_end/dc.h"
#include "kernel/math/finite.h"

namespace gr::mud::kernel {
namespace {

constexpr int pieces_an_interval = 64;
//! The share of its weight that the mean keeps from piece to piece.
constexpr double dc_memory = 1 - 1. / (4 * pieces_an_interval);
//! Weights change only when the power does by this factor. If they followed every piece, the mean
//! would be drawn to one of the two values of a user whose code is all ones.
constexpr double level_change = 4;
//! The mean is subtracted once its power is this many times what white noise would give it, which
//! leaves room for a signal of four samples a chip.
constexpr double significant_dc = 24;
//! An interval whose mean is off by this many variances of its pieces' means shows a jump.
constexpr double jump_in_dc = 32;
//! Of the offset's power: the rounding of single precision, under which no power is believed.
constexpr double rounding_power = 1e-14;

} // namespace

dc_remover::dc_remover(std::size_t interval)
    : d_interval(interval), d_meter(interval / pieces_an_interval)
{
}

std::size_t dc_remover::apply(sample* samples, std::size_t count, bool ended)
{
    zero_non_finite(samples, count);
    std::size_t done = 0;
    if (d_weight == 0) {
        done = std::find_if(samples, samples + count, [](sample x) { return x != 0.f; }) - samples;
        const auto opening = d_interval / 2 + 1;
        if (done == count || (!ended && count - done < opening))
            return done;
        open(samples + done, std::min(opening, count - done));
    }
    while (done < count) {
        const auto size = std::min(d_meter.room(), count - done);
        if (const auto piece = d_meter.add(samples + done, size, d_offset))
            learn(*piece);
        done += size;
    }
    return done;
}

void dc_remover::open(const sample* samples, std::size_t count)
{
    std::complex<double> sum = 0;
    double energy = 0, counted = 0;
    for (std::size_t n = 0; n < count; n++) {
        const std::complex<double> value = samples[n];
        sum += value;
        energy += std::norm(value);
        counted += value != 0.;
    }
    d_mean = sum / counted;
    d_level = std::max(energy / counted - std::norm(d_mean), rounding_power * energy / counted);
    d_weight = counted / d_level;
    choose_offset();
}

void dc_remover::learn(const piece_sums& piece)
{
    if (piece.count == 0 || !std::isfinite(piece.energy))
        return;
    const std::complex<double> offset = d_offset, mean = offset + piece.sum / piece.count;
    d_removed_energy += std::norm(offset) * piece.count;
    d_remaining_energy += piece.energy;
    const double power = piece.energy / piece.count + rounding_power * std::norm(offset) + 1e-60;
    if (power > level_change * d_level || power * level_change < d_level)
        d_level = power;
    const double weight = piece.count / d_level;
    d_weight = dc_memory * d_weight + weight;
    d_mean += (mean - d_mean) * (weight / d_weight);
    follow_jump(mean);
    choose_offset();
}

//! A jump in the offset raises the power as a burst does, so the running mean would ignore it.
void dc_remover::follow_jump(std::complex<double> piece_mean)
{
    d_sum += piece_mean;
    d_squares += std::norm(piece_mean);
    if (++d_pieces < pieces_an_interval)
        return;
    const auto mean = d_sum / double{pieces_an_interval};
    const double variance = std::max(d_squares / pieces_an_interval - std::norm(mean),
                                     rounding_power * std::norm(mean) + 1e-60);
    // An interferer of a few hertz is not steady, and is left to be tracked as an interferer.
    const bool steady = std::norm(mean - std::exchange(d_last_interval_mean, mean)) < variance;
    if (steady && std::norm(mean - d_mean) > jump_in_dc * variance) {
        d_mean = mean;
        d_weight = pieces_an_interval / variance;
    }
    d_sum = d_squares = d_pieces = 0;
}

void dc_remover::choose_offset()
{
    d_offset = std::norm(d_mean) * d_weight > significant_dc ? sample(d_mean) : 0;
}

} // namespace gr::mud::kernel
