// SPDX-License-Identifier: GPL-3.0-or-later
// The modulations: from bits to points, and from noisy points to LLRs and back.
#include "kernel/math/require.h"

#include "kernel/link/constellation.h"

namespace gr::mud::kernel {
namespace {

//! log(exp(a) + exp(b))
float log_sum(float a, float b) { return std::max(a, b) + std::log1p(std::exp(-std::abs(a - b))); }

} // namespace

constellation::constellation(const std::string& name)
    : d_bits(1 << choose("modulation", name, modulation_names)),
      // The levels ±1 and ±3 have a mean square of 5.
      d_level(std::sqrt(rail_energy() / (has_four_levels() ? 5 : 1)))
{
}

sample constellation::point(const float* bits, std::ptrdiff_t step) const
{
    const auto rail = [&](int which) {
        return d_level * bits[which * step] *
               (has_four_levels() ? 2 - bits[(2 + which) * step] : 1);
    };
    return {rail(0), is_complex() ? rail(1) : 0};
}

void constellation::demap(sample soft, float variance, float* llrs, std::ptrdiff_t step) const
{
    for (int which = 0; which < rails(); which++) {
        // The log-likelihood of the level n * d_level is n * slope - n² * d_level² / variance.
        const float slope = 2 * d_level * (which ? soft.imag() : soft.real()) / variance,
                    outer = 8 * d_level * d_level / variance;
        if (!has_four_levels()) {
            llrs[which * step] = 2 * slope;
            continue;
        }
        llrs[which * step] =
            log_sum(slope, 3 * slope - outer) - log_sum(-slope, -3 * slope - outer);
        llrs[(2 + which) * step] = log_sum(slope, -slope) - log_sum(3 * slope, -3 * slope) + outer;
    }
}

symbol_moments constellation::moments(const float* llrs, std::ptrdiff_t step) const
{
    std::array<float, 4> means{};
    for (int bit = 0; bit < d_bits; bit++)
        means[bit] = std::tanh(llrs[bit * step] / 2);
    const sample mean = point(means.data());
    // A rail's square is 1 or 9 times d_level², which is 5 less 4 times its magnitude bit.
    const float energy = 1 - 4 * d_level * d_level * (means[2] + means[3]);
    return {mean, std::max(energy - std::norm(mean), 0.f)};
}

void constellation::map(const float* bits, std::size_t count, int users, float* symbols) const
{
    for (std::size_t n = 0; n < count; n++, bits += d_bits * users)
        for (int user = 0; user < users; user++) {
            const sample symbol = point(bits + user, users);
            *symbols++ = symbol.real();
            if (is_complex())
                *symbols++ = symbol.imag();
        }
}

} // namespace gr::mud::kernel
