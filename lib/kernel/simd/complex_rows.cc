// SPDX-License-Identifier: GPL-3.0-or-later
// SIMD products and sums of complex vectors.
#include "kernel/simd/complex_rows.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/complex_rows.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/polar-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

void conjugate_dot(const float* a, const float* b, std::ptrdiff_t floats, float* sum)
{
    std::ptrdiff_t n = 0;
    float real = 0, imaginary = 0;
#if HWY_TARGET != HWY_SCALAR
    constexpr int ways = 4;
    vec straight[ways], crossed[ways];
    for (int way = 0; way < ways; way++)
        straight[way] = crossed[way] = hn::Zero(df);
    const auto add = [&](int way, vec left, vec right) {
        straight[way] = hn::MulAdd(left, right, straight[way]);
        crossed[way] = hn::MulAdd(left, hn::Reverse2(df, right), crossed[way]);
    };
    for (; n + ways * lanes <= floats; n += ways * lanes)
        for (int way = 0; way < ways; way++)
            add(way, hn::LoadU(df, a + n + way * lanes), hn::LoadU(df, b + n + way * lanes));
    for (; n + lanes <= floats; n += lanes)
        add(0, hn::LoadU(df, a + n), hn::LoadU(df, b + n));
    if (n > 0 && n < floats) {
        // The last vector overlaps the one before, whose values must not count twice.
        const auto last = floats - lanes;
        const auto counted = hn::FirstN(df, n - last);
        add(1, hn::IfThenZeroElse(counted, hn::LoadU(df, a + last)),
            hn::IfThenZeroElse(counted, hn::LoadU(df, b + last)));
        n = floats;
    }
    for (int way = 1; way < ways; way++) {
        straight[0] = hn::Add(straight[0], straight[way]);
        crossed[0] = hn::Add(crossed[0], crossed[way]);
    }
    real = hn::GetLane(hn::SumOfLanes(df, straight[0]));
    imaginary = hn::GetLane(hn::SumOfLanes(df, hn::OddEven(hn::Neg(crossed[0]), crossed[0])));
#endif
    for (; n < floats; n += 2) {
        real += a[n] * b[n] + a[n + 1] * b[n + 1];
        imaginary += a[n] * b[n + 1] - a[n + 1] * b[n];
    }
    sum[0] = real;
    sum[1] = imaginary;
}

void add_multiple(float real, float imaginary, const float* in, std::ptrdiff_t floats, float* out)
{
    std::ptrdiff_t n = 0;
#if HWY_TARGET != HWY_SCALAR
    const auto straight = hn::Set(df, real),
               crossed = hn::OddEven(hn::Set(df, imaginary), hn::Set(df, -imaginary));
    for (; n + lanes <= floats; n += lanes) {
        const auto some = hn::LoadU(df, in + n);
        const auto part = hn::MulAdd(straight, some, hn::LoadU(df, out + n));
        hn::StoreU(hn::MulAdd(crossed, hn::Reverse2(df, some), part), df, out + n);
    }
#endif
    for (; n < floats; n += 2) {
        out[n] += real * in[n] - imaginary * in[n + 1];
        out[n + 1] += real * in[n + 1] + imaginary * in[n];
    }
}

void multiply_rows(
    const sample* a, const sample* b, bool conjugates, const float* weights, int count, sample* out)
{
    // The last vector overlaps the one before.
    for (int next = 0; count >= lanes && next < count; next += lanes) {
        const int n = std::min(next, count - lanes);
        rails own = load_rails(a + n);
        if (b) {
            const auto [real, imaginary] = load_rails(b + n);
            own = times(own, {real, conjugates ? hn::Neg(imaginary) : imaginary});
        }
        if (weights) {
            const vec weight = hn::LoadU(df, weights + n);
            own = {hn::Mul(own.real, weight), hn::Mul(own.imaginary, weight)};
        }
        hn::StoreInterleaved2(own.real, own.imaginary, df, reinterpret_cast<float*>(out + n));
    }
    for (int n = 0; count < lanes && n < count; n++)
        out[n] = a[n] * (!b ? 1 : conjugates ? conj(b[n]) : b[n]) * (weights ? weights[n] : 1);
}

void row_powers(const sample* in, int count, float* out)
{
    int n = 0;
    for (; n + lanes <= count; n += lanes) {
        const auto [real, imaginary] = load_rails(in + n);
        hn::StoreU(hn::MulAdd(real, real, hn::Mul(imaginary, imaginary)), df, out + n);
    }
    for (; n < count; n++)
        out[n] = norm(in[n]);
}

void phasors(const float* radians, int count, sample* out) { store_phasors(radians, count, out); }

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mud::simd {

HWY_EXPORT(conjugate_dot);
std::complex<float>
conjugate_dot(const std::complex<float>* a, const std::complex<float>* b, std::ptrdiff_t count)
{
    float sum[2];
    const auto chosen = HWY_DYNAMIC_DISPATCH(conjugate_dot);
    chosen(reinterpret_cast<const float*>(a), reinterpret_cast<const float*>(b), 2 * count, sum);
    return {sum[0], sum[1]};
}

HWY_EXPORT(multiply_rows);
void multiply_rows(const std::complex<float>* a,
                   const std::complex<float>* b,
                   bool conjugates,
                   const float* weights,
                   int count,
                   std::complex<float>* out)
{
    HWY_DYNAMIC_DISPATCH(multiply_rows)(a, b, conjugates, weights, count, out);
}

HWY_EXPORT(row_powers);
void row_powers(const std::complex<float>* in, int count, float* out)
{
    HWY_DYNAMIC_DISPATCH(row_powers)(in, count, out);
}

HWY_EXPORT(phasors);
void phasors(const float* radians, int count, std::complex<float>* out)
{
    HWY_DYNAMIC_DISPATCH(phasors)(radians, count, out);
}

HWY_EXPORT(add_multiple);
void add_multiple(std::complex<float> factor,
                  const std::complex<float>* in,
                  std::ptrdiff_t count,
                  std::complex<float>* out)
{
    const auto chosen = HWY_DYNAMIC_DISPATCH(add_multiple);
    chosen(factor.real(), factor.imag(), reinterpret_cast<const float*>(in), 2 * count,
           reinterpret_cast<float*>(out));
}

} // namespace gr::mud::simd
#endif
