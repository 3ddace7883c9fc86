// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/simd/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/noise.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/lanes-inl.h"
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

constexpr hn::RebindToUnsigned<floats> du;
using words = hn::Vec<decltype(du)>;

//! Threefry-2x32 with 13 rounds (Salmon et al., 2011): a keyed hash of the counter in (a, b).
template <int Round = 0>
HWY_INLINE void threefry(const std::uint32_t (&key)[3], words& a, words& b)
{
    if constexpr (Round % 4 == 0) {
        a = hn::Add(a, hn::Set(du, key[Round / 4 % 3]));
        b = hn::Add(b, hn::Set(du, key[(Round / 4 + 1) % 3] + Round / 4));
    }
    constexpr int rotations[] = {13, 15, 26, 6, 17, 29, 16, 24};
    a = hn::Add(a, b);
    b = hn::Xor(hn::RotateRight<32 - rotations[Round % 8]>(b), a);
    if constexpr (Round < 12)
        threefry<Round + 1>(key, a, b);
}

//! From 31 bits of each word, in (0, 1].
HWY_INLINE vec uniform(words bits)
{
    const hn::RebindToSigned<floats> di;
    const auto whole = hn::ConvertTo(df, hn::BitCast(di, hn::ShiftRight<1>(bits)));
    return hn::MulAdd(whole, hn::Set(df, 0x1p-31f), hn::Set(df, 0x1p-32f));
}

void add_noise(
    std::uint64_t seed, std::uint64_t first, float variance, std::size_t count, float* io)
{
    const auto low = static_cast<std::uint32_t>(seed),
               high = static_cast<std::uint32_t>(seed >> 32);
    const std::uint32_t key[3] = {low, high, low ^ high ^ 0x1BD11BDAu};
    // Short loops over a batch let the processor overlap the long chains of many vectors.
    constexpr int batch = 128;
    HWY_ALIGN float radii[batch], angles[batch], noise[2 * batch];
    for (std::uint64_t base = first / batch * batch; base < first + count; base += batch) {
        for (int n = 0; n < batch; n += lanes) {
            auto a = hn::Iota(du, static_cast<std::uint32_t>(base + n));
            auto b = hn::Set(du, static_cast<std::uint32_t>(base >> 32));
            threefry(key, a, b);
            hn::Store(uniform(a), df, radii + n);
            hn::Store(hn::Mul(uniform(b), hn::Set(df, 6.28318531f)), df, angles + n);
        }
        for (int n = 0; n < batch; n += lanes) {
            const auto power = hn::Abs(hn::Log(df, hn::Load(df, radii + n)));
            hn::Store(hn::Sqrt(hn::Mul(power, hn::Set(df, variance))), df, radii + n);
        }
        for (int n = 0; n < batch; n += lanes) {
            const auto radius = hn::Load(df, radii + n), angle = hn::Load(df, angles + n);
            hn::StoreInterleaved2(hn::Mul(radius, hn::Cos(df, angle)),
                                  hn::Mul(radius, hn::Sin(df, angle)), df, noise + 2 * n);
        }
        const auto from = std::max(base, first), to = std::min(base + batch, first + count);
        for (std::size_t n = 0; n < 2 * (to - from); n++)
            io[2 * (from - first) + n] += noise[2 * (from - base) + n];
    }
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mud::simd {

HWY_EXPORT(add_noise);
void add_noise(std::uint64_t key, std::uint64_t first, float variance, std::size_t count, float* io)
{
    HWY_DYNAMIC_DISPATCH(add_noise)(key, first, variance, count, io);
}

} // namespace gr::mud::simd
#endif
