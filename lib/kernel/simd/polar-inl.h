// SPDX-License-Identifier: GPL-3.0-or-later
// Complex values from their angles. Highway includes this once for each instruction set.
#if defined(MUD_POLAR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MUD_POLAR_INL_H
#undef MUD_POLAR_INL_H
#else
#define MUD_POLAR_INL_H
#endif

#include "kernel/simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

constexpr hn::RebindToUnsigned<floats> du;
using words = hn::Vec<decltype(du)>;

//! `radius` times the unit vector at 2π * bits / 2³². The bits split exactly into a sign and
//! an angle within ±π/2, where short Taylor series are good to 1e-7; a general sine is far slower.
HWY_INLINE rails polar(vec radius, words bits)
{
    const hn::RebindToSigned<floats> di;
    const auto x = hn::Mul(hn::ConvertTo(df, hn::BitCast(di, hn::ShiftLeft<1>(bits))),
                           hn::Set(df, 3.14159265f * 0x1p-32f));
    const auto square = hn::Mul(x, x);
    constexpr float over_factorial[] = {1,
                                        1,
                                        1 / 2.f,
                                        1 / 6.f,
                                        1 / 24.f,
                                        1 / 120.f,
                                        1 / 720.f,
                                        1 / 5040.f,
                                        1 / 40320.f,
                                        1 / 362880.f,
                                        1 / 3628800.f,
                                        1 / 39916800.f,
                                        1 / 479001600.f};
    auto cosine = hn::Set(df, over_factorial[12]), sine = hn::Set(df, over_factorial[11]);
#pragma GCC unroll 6
    for (int n = 10; n >= 0; n -= 2) {
        cosine = hn::NegMulAdd(square, cosine, hn::Set(df, over_factorial[n]));
        if (n > 0)
            sine = hn::NegMulAdd(square, sine, hn::Set(df, over_factorial[n - 1]));
    }
    radius = hn::CopySignToAbs(radius, hn::BitCast(df, hn::Add(bits, hn::Set(du, 1u << 30))));
    return {hn::Mul(radius, cosine), hn::Mul(hn::Mul(radius, x), sine)};
}

HWY_INLINE void store_polar(vec radius, words bits, float* out)
{
    const auto [real, imaginary] = polar(radius, bits);
    hn::StoreInterleaved2(real, imaginary, df, out);
}

//! exp(j radians), for angles within a million radians.
HWY_INLINE void store_phasors(const float* radians, int count, sample* out)
{
    const auto store = [](const float* from, sample* into) HWY_ATTR {
        const auto turns = hn::Mul(hn::LoadU(df, from), hn::Set(df, 0.15915494f));
        const auto half =
            hn::NearestInt(hn::Mul(hn::Sub(turns, hn::Round(turns)), hn::Set(df, 0x1p31f)));
        store_polar(hn::Set(df, 1.f), hn::ShiftLeft<1>(hn::BitCast(du, half)),
                    reinterpret_cast<float*>(into));
    };
    int n = 0;
    for (; n + lanes <= count; n += lanes)
        store(radians + n, out + n);
    if (lanes == 1 || n >= count)
        return;
    float rest[lanes] = {};
    sample last[lanes];
    std::copy(radians + n, radians + count, rest);
    store(rest, last);
    std::copy_n(last, count - n, out + n);
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
