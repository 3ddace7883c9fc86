// SPDX-License-Identifier: GPL-3.0-or-later
// SIMD loops for the mean of a BPSK symbol, given its LLR.
#include "kernel/simd/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/means.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/lanes-inl.h"
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

//! tanh(llr / 2)
template <class D>
HWY_INLINE hn::Vec<D> mean_of(D d, hn::Vec<D> llr)
{
    const auto one = hn::Set(d, 1.f);
    const auto odds = hn::Exp(d, hn::Neg(hn::Min(hn::Abs(llr), hn::Set(d, 30.f))));
    return hn::CopySignToAbs(hn::Abs(hn::Div(hn::Sub(one, odds), hn::Add(one, odds))), llr);
}

constexpr hn::CappedTag<float, 1> single;

void symbol_means(const float* llrs, std::size_t count, float* means)
{
    std::size_t n = 0;
    for (; n + lanes <= count; n += lanes)
        hn::StoreU(mean_of(df, hn::LoadU(df, llrs + n)), df, means + n);
    for (; n < count; n++)
        means[n] = hn::GetLane(mean_of(single, hn::Set(single, llrs[n])));
}

float correlate_with_means(const float* soft, std::size_t count, float llr_scale)
{
    auto sums = hn::Zero(df);
    std::size_t n = 0;
    for (; n + lanes <= count; n += lanes) {
        const auto values = hn::LoadU(df, soft + n);
        sums = hn::MulAdd(values, mean_of(df, hn::Mul(values, hn::Set(df, llr_scale))), sums);
    }
    float sum = hn::GetLane(hn::SumOfLanes(df, sums));
    for (; n < count; n++)
        sum += soft[n] * hn::GetLane(mean_of(single, hn::Set(single, soft[n] * llr_scale)));
    return sum;
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mud::simd {

HWY_EXPORT(symbol_means);
void symbol_means(const float* llrs, std::size_t count, float* means)
{
    HWY_DYNAMIC_DISPATCH(symbol_means)(llrs, count, means);
}

HWY_EXPORT(correlate_with_means);
float correlate_with_means(const float* soft, std::size_t count, float llr_scale)
{
    return HWY_DYNAMIC_DISPATCH(correlate_with_means)(soft, count, llr_scale);
}

} // namespace gr::mud::simd
#endif
