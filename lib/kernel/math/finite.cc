// SPDX-License-Identifier: GPL-3.0-or-later
// Keeps NaN and infinity out of the receivers, by refusing them or by replacing them.
#include "kernel/math/require.h"
#include "kernel/simd/simd.h"

#include "kernel/math/finite.h"

namespace gr::mud::kernel {

void check_noise_variance(double noise_variance)
{
    require(noise_variance >= 0 && std::isfinite(noise_variance), "noise_variance is ",
            noise_variance, ", but must be finite and not negative");
}

static std::size_t first_non_finite(const sample* values, std::size_t count)
{
    return simd::first_beyond(reinterpret_cast<const float*>(values), 2 * count, 1e15f) / 2;
}

void check_finite(const sample* chips, std::size_t count)
{
    if (const auto place = first_non_finite(chips, count); place < count)
        refuse("chips[", place, "] is ", chips[place], ", but must be finite and under 1e15");
}

void zero_non_finite(sample* values, std::size_t count)
{
    for (std::size_t n = 0; (n += first_non_finite(values + n, count - n)) < count; n++)
        values[n] = 0;
}

} // namespace gr::mud::kernel
