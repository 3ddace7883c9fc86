// SPDX-License-Identifier: GPL-3.0-or-later
// Holds the despreader's samples, and their residual as users are cancelled.
#include "kernel/continuous/window.h"

#include "kernel/math/finite.h"
#include "kernel/sync/colouring.h"

namespace gr::mud::kernel::despreading {

window::window(Index size, Index padding, double samples_per_chip)
    : d_padding(padding),
      d_samples_per_chip(std::lround(samples_per_chip)),
      d_received(size + 2 * padding)
{
}

void window::load(const sample_span& samples, std::int64_t from)
{
    const auto origin = from - d_padding;
    first = std::max(samples.first - origin, d_padding);
    end = std::min(samples.end - origin, d_received.size() - d_padding);
    auto inside = d_received.segment(first, end - first);
    d_received.head(first).setZero();
    d_received.tail(d_received.size() - end).setZero();
    std::copy_n(samples.data + (origin + first - samples.first), inside.size(), inside.data());
    zero_non_finite(inside.data(), inside.size());

    // Coarse samples are zero now and then; only a run of zeros is a gap.
    constexpr Index least_gap = 16;
    double energy = 0;
    Index zeros_from = 0;
    d_gaps.clear();
    for (Index n = first; n < end; n++) {
        const complex value = d_received[n];
        if (value == 0.)
            continue;
        if (n - zeros_from >= least_gap)
            d_gaps.emplace_back(zeros_from, n);
        zeros_from = n + 1;
        energy += value.real() * value.real() + value.imag() * value.imag();
    }
    d_gaps.emplace_back(zeros_from, d_received.size());
    scale = std::sqrt(energy / inside.size());
    inside *= scale > 1e-30 ? static_cast<float>(1 / scale) : 0;
}

void window::measure()
{
    // The weights divide by the colouring, so a band that is nearly empty must not bring it to
    // zero.
    constexpr double least_colouring = 0.1;
    const double energy = energy_of(residual.segment(first, end - first));
    power = energy / (end - first);
    colouring = std::max(density_colouring(residual.tail(residual.size() - first), end - first,
                                           energy, d_samples_per_chip),
                         least_colouring);
}

void window::blank_gaps(sample* values, Index at, Index count) const
{
    auto gap = std::partition_point(d_gaps.begin(), d_gaps.end(),
                                    [&](const auto& earlier) { return earlier.second <= at; });
    for (; gap != d_gaps.end() && gap->first < at + count; ++gap)
        std::fill(values + std::max<Index>(gap->first - at, 0),
                  values + std::min(gap->second - at, count), 0.f);
}

} // namespace gr::mud::kernel::despreading
