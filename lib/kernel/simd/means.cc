// SPDX-License-Identifier: GPL-3.0-or-later
// SIMD loops on soft BPSK symbols: their means given their LLRs, and the count of their errors.
#include "kernel/simd/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/means.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/lanes-inl.h"
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

//! The mean of a ±1 symbol with that LLR, tanh(llr / 2).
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

//! Counts the errors of the columns from `first` on, Width of them at once while there are so many.
template <int Width = lanes>
HWY_INLINE void count_columns(const float* soft,
                              const float* sent,
                              std::size_t size,
                              int first,
                              int columns,
                              std::int32_t* errors)
{
    const hn::CappedTag<float, Width> d;
    const hn::RebindToSigned<decltype(d)> di;
    for (; first + Width <= columns; first += Width) {
        auto sums = hn::Zero(di);
        for (std::size_t at = first; at < size; at += columns) {
            const auto wrong = hn::Xor(hn::Lt(hn::LoadU(d, soft + at), hn::Zero(d)),
                                       hn::Lt(hn::LoadU(d, sent + at), hn::Zero(d)));
            sums = hn::Sub(sums, hn::BitCast(di, hn::VecFromMask(d, wrong))); // true is -1
        }
        hn::StoreU(hn::Add(sums, hn::LoadU(di, errors + first)), di, errors + first);
    }
    if constexpr (Width > 1)
        count_columns<Width / 2>(soft, sent, size, first, columns, errors);
}

void count_sign_errors(
    const float* soft, const float* sent, std::size_t rows, int columns, std::int32_t* errors)
{
    constexpr std::size_t band = 64; // rows, which stay in the cache for all their columns
    std::fill_n(errors, columns, 0);
    for (std::size_t row = 0; row < rows; row += band)
        count_columns(soft + row * columns, sent + row * columns,
                      std::min(band, rows - row) * columns, 0, columns, errors);
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mud::simd {

HWY_EXPORT(count_sign_errors);
void count_sign_errors(
    const float* soft, const float* sent, std::size_t rows, int columns, std::int32_t* errors)
{
    HWY_DYNAMIC_DISPATCH(count_sign_errors)(soft, sent, rows, columns, errors);
}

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
