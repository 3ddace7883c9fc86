// SPDX-License-Identifier: GPL-3.0-or-later
// SIMD loops for FIR filtering, decimation and offset removal.
#include "kernel/simd/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/filters.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

#if HWY_TARGET != HWY_SCALAR
//! Computes Outputs outputs of decimate(), which lie `apart` outputs from each other.
//! \tparam Sliding their windows start one vector apart, so each vector is loaded once for them all
//! \param  size    of the window, and `step` from one of these windows to the next, in floats
template <int Outputs, bool Sliding, class D>
HWY_INLINE void
dot_products(D d, const float* in, const float* taps, int size, int step, float* out, int apart = 1)
{
    constexpr int width = hn::MaxLanes(d);
    // The last vector ends with the window, so it may overlap the one before. Its taps are zeroed
    // there.
    const int last = size - width, whole = (size - 1) / width * width;
    const auto ending = hn::IfThenZeroElse(hn::FirstN(d, whole - last), hn::LoadU(d, taps + last));
    hn::Vec<D> sum[Outputs];
#pragma GCC unroll 8
    for (int n = 0; n < Outputs; n++)
        sum[n] = hn::Mul(ending, hn::LoadU(d, in + n * step + last));
    hn::Vec<D> values[Outputs];
#pragma GCC unroll 8
    for (int n = 0; n < Outputs; n++)
        values[n] = Sliding && n > 0 ? hn::LoadU(d, in + (n - 1) * step) : ending;
    for (int j = 0; j < whole; j += width) {
        const auto weights = hn::LoadU(d, taps + j);
#pragma GCC unroll 8
        for (int n = 0; n < Outputs; n++) {
            values[n] = Sliding && n + 1 < Outputs ? values[(n + 1) % Outputs]
                                                   : hn::LoadU(d, in + n * step + j);
            sum[n] = hn::MulAdd(weights, values[n], sum[n]);
        }
    }
#pragma GCC unroll 8
    for (int n = 0; n < Outputs; n++)
        store_complex_sum(d, sum[n], out + 2 * n * apart);
}

//! Filters with the widest vectors, of up to Width lanes, that the taps fill.
template <int Width = lanes>
HWY_INLINE void
decimate_by(const float* in, const float* taps, int size, int step, std::size_t count, float* out)
{
    if constexpr (Width > 2)
        if (size < Width)
            return decimate_by<Width / 2>(in, taps, size, step, count, out);
    const hn::CappedTag<float, Width> d;
    std::size_t n = 0;
    // A sum and a vector of input for each output must fit in the registers.
    constexpr int sliding = registers >= 32 ? 8 : 6;
    if (const int apart = Width / step; Width % step == 0)
        for (; n + sliding * apart <= count; n += sliding * apart)
            for (auto own = n; own < n + apart; own++)
                dot_products<sliding, true>(d, in + own * step, taps, size, Width, out + 2 * own,
                                            apart);
    for (; n + 8 <= count; n += 8)
        dot_products<8, false>(d, in + n * step, taps, size, step, out + 2 * n);
    for (; n < count; n++)
        dot_products<1, false>(d, in + n * step, taps, size, step, out + 2 * n);
}
#endif

void decimate(const float* in, const float* taps, int size, int step, std::size_t count, float* out)
{
#if HWY_TARGET == HWY_SCALAR
    const auto rows = static_cast<std::ptrdiff_t>(count);
    for (int part = 0; part < 2; part++)
        simd::multiply({{in + part, 2 * step, 2}, {taps, 2}, out + part, 2, rows, size, 1});
#else
    decimate_by(in, taps, 2 * size, 2 * step, count, out);
#endif
}

void convolve(
    const double* code, const double* taps, std::ptrdiff_t size, std::ptrdiff_t count, double* out)
{
    const hn::ScalableTag<double> d;
    constexpr int width = hn::MaxLanes(d);
    for (std::ptrdiff_t n = 0; n < count; n += 3 * width) {
        hn::Vec<decltype(d)> real[3], imaginary[3];
        for (int v = 0; v < 3; v++)
            real[v] = imaginary[v] = hn::Zero(d);
        for (std::ptrdiff_t j = 0; j < size; j++)
            for (int v = 0; v < 3; v++) {
                const auto chips = hn::LoadU(d, code + n + v * width - j);
                real[v] = hn::MulAdd(chips, hn::Set(d, taps[2 * j]), real[v]);
                imaginary[v] = hn::MulAdd(chips, hn::Set(d, taps[2 * j + 1]), imaginary[v]);
            }
        for (int v = 0; v < 3; v++)
            hn::StoreInterleaved2(real[v], imaginary[v], d, out + 2 * (n + v * width));
    }
}

std::size_t first_beyond(const float* values, std::size_t count, float limit)
{
    std::size_t n = 0;
    // Read as integers, the bits of magnitudes keep their order, and those of NaN are the greatest.
    const hn::RebindToSigned<floats> di;
    for (; n + 16 * lanes <= count; n += 16 * lanes) {
        auto most = hn::Zero(di);
        for (int v = 0; v < 16; v++)
            most = hn::Max(most, hn::BitCast(di, hn::Abs(hn::LoadU(df, values + n + v * lanes))));
        if (!hn::AllTrue(di, hn::Lt(most, hn::BitCast(di, hn::Set(df, limit)))))
            break;
    }
    while (n < count && std::abs(values[n]) < limit)
        n++;
    return n;
}

template <bool Subtracts>
HWY_INLINE void
sum_values(float* values, std::size_t count, float real, float imaginary, float* sums)
{
    std::size_t n = 0;
    std::fill_n(sums, 4, 0.f);
#if HWY_TARGET != HWY_SCALAR
    const auto offset = hn::OddEven(hn::Set(df, imaginary), hn::Set(df, real));
    auto total = hn::Zero(df), counted = total, energy = total;
    for (; n + lanes <= 2 * count; n += lanes) {
        const auto some = hn::LoadU(df, values + n);
        const auto used =
            hn::Gt(hn::Add(hn::Abs(some), hn::Reverse2(df, hn::Abs(some))), hn::Zero(df));
        auto rest = some;
        if constexpr (Subtracts) {
            rest = hn::IfThenElseZero(used, hn::Sub(some, offset));
            hn::StoreU(rest, df, values + n);
        }
        total = hn::Add(total, rest);
        energy = hn::MulAdd(rest, rest, energy);
        counted = hn::Add(counted, hn::IfThenElseZero(used, hn::Set(df, 0.5f)));
    }
    store_complex_sum(df, total, sums);
    store_complex_sum(
        df, hn::OddEven(hn::Add(energy, hn::Reverse2(df, energy)), hn::Add(counted, counted)),
        sums + 2);
#endif
    for (; n < 2 * count; n += 2)
        if (values[n] != 0 || values[n + 1] != 0) {
            sums[0] += values[n] -= real;
            sums[1] += values[n + 1] -= imaginary;
            sums[3] += values[n] * values[n] + values[n + 1] * values[n + 1];
            sums[2]++;
        }
}

void subtract_offset(float* values, std::size_t count, float real, float imaginary, float* sums)
{
    if (real == 0 && imaginary == 0)
        sum_values<false>(values, count, 0, 0, sums);
    else
        sum_values<true>(values, count, real, imaginary, sums);
}

//! Updates the `result` of greatest_window() with whole vectors of windows, and advances `n`.
template <class D>
HWY_INLINE void scan_windows(D d,
                             const float* values,
                             const float* weights,
                             std::size_t& n,
                             std::size_t count,
                             int width,
                             std::pair<float, float>& result)
{
    auto most = hn::Set(d, result.first), total = hn::Zero(d);
    for (; n + hn::MaxLanes(d) <= count; n += hn::MaxLanes(d)) {
        auto sum = hn::LoadU(d, values + n);
        total = hn::Add(total, sum);
        for (int tap = 1; tap < width; tap++)
            sum = hn::Add(sum, hn::LoadU(d, values + n + tap));
        most = hn::Max(most, hn::Mul(sum, hn::LoadU(d, weights + n)));
    }
    result = {hn::GetLane(hn::MaxOfLanes(d, most)),
              result.second + hn::GetLane(hn::SumOfLanes(d, total))};
}

std::pair<float, float>
greatest_window(const float* values, const float* weights, std::size_t count, int width)
{
    std::pair<float, float> result{0, 0};
    std::size_t n = 0;
    scan_windows(df, values, weights, n, count, width, result);
    scan_windows(hn::CappedTag<float, 1>(), values, weights, n, count, width, result);
    return result;
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mud::simd {

HWY_EXPORT(convolve);
void convolve(
    const double* code, const double* taps, std::ptrdiff_t size, std::ptrdiff_t count, double* out)
{
    HWY_DYNAMIC_DISPATCH(convolve)(code, taps, size, count, out);
}

HWY_EXPORT(first_beyond);
std::size_t first_beyond(const float* values, std::size_t count, float limit)
{
    return HWY_DYNAMIC_DISPATCH(first_beyond)(values, count, limit);
}

HWY_EXPORT(subtract_offset);
void subtract_offset(float* values, std::size_t count, float real, float imaginary, float* sums)
{
    HWY_DYNAMIC_DISPATCH(subtract_offset)(values, count, real, imaginary, sums);
}

HWY_EXPORT(greatest_window);
std::pair<float, float>
greatest_window(const float* values, const float* weights, std::size_t count, int width)
{
    return HWY_DYNAMIC_DISPATCH(greatest_window)(values, weights, count, width);
}

HWY_EXPORT(decimate);
void decimate(const float* in, const float* taps, int size, int step, std::size_t count, float* out)
{
    HWY_DYNAMIC_DISPATCH(decimate)(in, taps, size, step, count, out);
}

} // namespace gr::mud::simd
#endif
