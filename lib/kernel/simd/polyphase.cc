// SPDX-License-Identifier: GPL-3.0-or-later
// The inner loop of resampling: a FIR filter whose fractional delay changes at every output.
#include "kernel/simd/polyphase.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/polyphase.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

//! One output. \param size the floats that the filter spans
HWY_INLINE void
filter_at(const float* in, const float* taps, std::int64_t size, float between, float* out)
{
    const float* changes = taps + size;
#if HWY_TARGET == HWY_SCALAR
    double sums[2] = {};
    for (std::int64_t n = 0; n < size; n++)
        sums[n % 2] += (taps[n] + between * changes[n]) * in[n];
    std::copy_n(sums, 2, out);
#else
    const auto share = hn::Set(df, between);
    const auto sum_over = [&](std::int64_t first, std::int64_t end) HWY_ATTR {
        auto sum = hn::Zero(df);
        for (auto n = first; n < end; n += lanes)
            sum = hn::MulAdd(hn::MulAdd(share, hn::LoadU(df, changes + n), hn::LoadU(df, taps + n)),
                             hn::LoadU(df, in + n), sum);
        return sum;
    };
    // One running sum over millions of taps would lose the small terms.
    constexpr std::int64_t run = 8192;
    auto total = sum_over(0, std::min(size, run));
    for (auto first = run; first < size; first += run)
        total = hn::Add(total, sum_over(first, std::min(size, first + run)));
    store_complex_sum(df, total, out);
#endif
}

void resample(const polyphase_filter& filter,
              const std::complex<float>* in,
              std::int64_t remainder,
              std::int64_t count,
              std::complex<float>* out)
{
    const auto [table, phases, taps, up, down] = filter;
    const std::int64_t whole_step = down / up, part_step = down % up;
    const double to_phase = double(phases) / up;
    for (std::int64_t n = 0; n < count; n++) {
        const double phase = remainder * to_phase;
        const auto before = static_cast<std::int64_t>(phase);
        filter_at(reinterpret_cast<const float*>(in), table + before * 4 * taps, 2 * taps,
                  phase - before, reinterpret_cast<float*>(out + n));
        const bool carries = (remainder += part_step) >= up;
        remainder -= carries ? up : 0;
        in += whole_step + carries;
    }
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mud::simd {

HWY_EXPORT(resample);
void resample(const polyphase_filter& filter,
              const std::complex<float>* in,
              std::int64_t remainder,
              std::int64_t count,
              std::complex<float>* out)
{
    HWY_DYNAMIC_DISPATCH(resample)(filter, in, remainder, count, out);
}

} // namespace gr::mud::simd
#endif
