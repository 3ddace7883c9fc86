// SPDX-License-Identifier: GPL-3.0-or-later
// The inner loops of the search for preambles.
#include "kernel/simd/correlation.h"
#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <tuple>

#ifndef MUD_CORRELATION_ONCE
#define MUD_CORRELATION_ONCE
namespace gr::mud::simd {

//! The factors of correlation_powers()' transform, in which 2¹⁵ stands for 1.
struct twiddle_table {
    static constexpr int side = 64;
    //! Between the two transforms of 64 values: the real parts, and then the imaginary.
    alignas(64) std::int16_t outer[2][side * side];
    //! Within the first and the second of them. Each value fills 128 bits, which a processor can
    //! load into a vector of any width in one step.
    alignas(16) std::int16_t inner[2][8][8][2][8];

    twiddle_table()
    {
        const auto turn = [](double size, int power, int of) {
            const auto value = std::polar(32767 * size, 2 * M_PI * power / of);
            return std::pair<std::int16_t, std::int16_t>(std::lround(value.real()),
                                                         std::lround(value.imag()));
        };
        for (int n = 0; n < side * side; n++)
            std::tie(outer[0][n], outer[1][n]) = turn(step, n / side * (n % side), side * side);
        for (int second = 0; second < 2; second++)
            for (int n = 0; n < side; n++) {
                const auto [real, imaginary] = turn(second ? step : 1, n / 8 * (n % 8), side);
                std::fill_n(inner[second][n / 8][n % 8][0], 8, real);
                std::fill_n(inner[second][n / 8][n % 8][1], 8, imaginary);
            }
    }

    //! The values grow as they are summed, so they are scaled down in two steps.
    static constexpr double step = 0.25;
    static_assert(step * step * correlation_divisor == 1);
};

} // namespace gr::mud::simd
#endif

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/correlation.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/polar-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

bool has_correlation_powers() { return HWY_TARGET != HWY_SCALAR; }

void round_to_short(
    const sample* values, int count, float scale, std::int16_t* real, std::int16_t* imaginary)
{
    const hn::Rebind<std::int16_t, floats> narrow;
    const auto store = [&](vec rail, std::int16_t* into) HWY_ATTR {
        hn::StoreU(hn::DemoteTo(narrow, hn::NearestInt(hn::Mul(rail, hn::Set(df, scale)))), narrow,
                   into);
    };
    for (int n = 0; n < count; n += lanes) {
        const auto own = load_rails(values + n);
        store(own.real, real + n);
        store(own.imaginary, imaginary + n);
    }
}

#if HWY_TARGET == HWY_SCALAR

void correlation_powers(short_rails, short_rails, const twiddle_table&, float, int, bool, float*)
{
    throw std::logic_error("correlation_powers needs vectors");
}

void correlate_runs(const sample* samples,
                    const float* chips,
                    int runs,
                    int run_chips,
                    float frequency,
                    sample* sums)
{
    std::fill_n(sums, runs, 0);
    for (int n = 0; n < runs * run_chips; n++)
        sums[n / run_chips] += samples[n] * chips[2 * n] * std::polar(1.f, -frequency * n);
}

#else

// The 4096 values are a square of 64 rows. Transforming its columns, turning each value by a
// twiddle factor, and transforming its rows gives the whole transform. Each lane holds one column,
// and later one row, so that no butterfly needs a shuffle.
namespace square {

constexpr int side = twiddle_table::side;
constexpr hn::ScalableTag<std::int16_t> ds;
constexpr int width = hn::MaxLanes(ds);
using shorts = hn::Vec<decltype(ds)>;

using complex_vec = rails_of<shorts>;

HWY_INLINE complex_vec times(complex_vec one, complex_vec other)
{
    return {hn::Sub(hn::MulFixedPoint15(one.real, other.real),
                    hn::MulFixedPoint15(one.imaginary, other.imaginary)),
            hn::Add(hn::MulFixedPoint15(one.real, other.imaginary),
                    hn::MulFixedPoint15(one.imaginary, other.real))};
}

HWY_INLINE complex_vec scaled(complex_vec value, shorts by)
{
    return {hn::MulFixedPoint15(value.real, by), hn::MulFixedPoint15(value.imaginary, by)};
}

//! Replaces the two by their sum and their difference, after multiplying the second by j if asked.
template <bool ByJ = false>
HWY_INLINE void butterfly(complex_vec& one, complex_vec& other)
{
    const complex_vec a = one, b = other;
    if constexpr (ByJ) {
        one = {hn::Sub(a.real, b.imaginary), hn::Add(a.imaginary, b.real)};
        other = {hn::Add(a.real, b.imaginary), hn::Sub(a.imaginary, b.real)};
    } else {
        one = {hn::Add(a.real, b.real), hn::Add(a.imaginary, b.imaginary)};
        other = {hn::Sub(a.real, b.real), hn::Sub(a.imaginary, b.imaginary)};
    }
}

//! An inverse DFT of load(0) ... load(7), which calls store(k, output k). It goes depth first, so
//! that few values are held at once.
template <typename Load, typename Store>
HWY_INLINE void transform_8(const Load& load, const Store& store)
{
    complex_vec x[8];
#pragma GCC unroll 2
    for (int n = 0; n < 2; n++) {
#pragma GCC unroll 2
        for (int m = n; m < 4; m += 2) {
            x[m] = load(m);
            x[m + 4] = load(m + 4);
            butterfly(x[m], x[m + 4]);
        }
        butterfly(x[n], x[n + 2]);
        butterfly<true>(x[n + 4], x[n + 6]);
    }
    const auto eighth_turned = [](complex_vec value) HWY_ATTR {
        const auto [real, imaginary] = scaled(value, hn::Set(ds, 23170)); // √½
        return complex_vec{hn::Sub(real, imaginary), hn::Add(real, imaginary)};
    };
    const auto finish = [&](int k, complex_vec even, complex_vec odd) HWY_ATTR {
        k < 2 ? butterfly(even, odd) : butterfly<true>(even, odd);
        store(k, even);
        store(k + 4, odd);
    };
    finish(0, x[0], x[1]);
    finish(2, x[2], x[3]);
    finish(1, x[4], eighth_turned(x[5]));
    finish(3, x[6], eighth_turned(x[7]));
}

//! An inverse DFT of load(0) ... load(63), as 8 x 8. It calls store(k % 8, k - k % 8, output k).
template <bool Second, typename Load, typename Store>
HWY_INLINE void transform_64(const twiddle_table& twiddles, const Load& load, const Store& store)
{
    complex_vec between[8][8];
#pragma GCC unroll 1
    for (int first = 0; first < 8; first++)
        transform_8([&](int n) HWY_ATTR { return load(first + 8 * n); },
                    [&](int k, complex_vec value) HWY_ATTR {
                        const auto& [real, imaginary] = twiddles.inner[Second][first][k];
                        const complex_vec turn{hn::LoadDup128(ds, real),
                                               hn::LoadDup128(ds, imaginary)};
                        between[k][first] = k > 0    ? times(value, turn)
                                            : Second ? scaled(value, turn.real)
                                                     : value;
                    });
#pragma GCC unroll 1
    for (int first = 0; first < 8; first++)
        transform_8([&](int n) HWY_ATTR { return between[first][n]; },
                    [&](int k, complex_vec value) HWY_ATTR { store(first, 8 * k, value); });
}

HWY_INLINE complex_vec load_at(short_rails values, int at)
{
    return {hn::LoadU(ds, values.real + at), hn::LoadU(ds, values.imaginary + at)};
}

//! Interleaving takes four values from each block of eight. Row k comes out of that in its own
//! place if it goes in at this one.
constexpr int place_of(unsigned k)
{
    return k / width * width + k % (width / 2) / 4 * 8 + k % width / (width / 2) * 4 + k % 4;
}

HWY_INLINE vec power_of(shorts pairs)
{
    const hn::RebindToSigned<floats> di;
    auto other = hn::Zero(di);
    const auto one = hn::ReorderWidenMulAccumulate(di, pairs, pairs, hn::Zero(di), other);
    return hn::ConvertTo(df, hn::RearrangeToOddPlusEven(one, other));
}

template <bool Adds>
HWY_INLINE void
transform_rows(short_rails rows, const twiddle_table& twiddles, vec gain, int count, float* powers)
{
    const auto store = [&](shorts pairs, float* at) HWY_ATTR {
        hn::StoreU(Adds ? hn::MulAdd(power_of(pairs), gain, hn::LoadU(df, at))
                        : hn::Mul(power_of(pairs), gain),
                   df, at);
    };
    for (int row = 0; row < side; row += width)
        transform_64<true>(
            twiddles, [&](int column) HWY_ATTR { return load_at(rows, column * side + row); },
            [&](int low, int high, complex_vec value) HWY_ATTR {
                const int at = (low + high) * side + row;
                if (high >= 3 * side / 4 && at >= count)
                    return;
                store(hn::InterleaveLower(ds, value.real, value.imaginary), powers + at);
                store(hn::InterleaveUpper(ds, value.real, value.imaginary), powers + at + lanes);
            });
}

} // namespace square

HWY_FLATTEN void correlation_powers(short_rails signal,
                                    short_rails reference,
                                    const twiddle_table& twiddles,
                                    float gain,
                                    int count,
                                    bool adds,
                                    float* powers)
{
    using namespace square;
    // The gap keeps the two rails in different sets of the cache.
    HWY_ALIGN std::int16_t rows[2][side * side + 160], strip[2][side * width];
    for (int column = 0; column < side; column += width) {
        transform_64<false>(
            twiddles,
            [&](int row) HWY_ATTR {
                return times(load_at(signal, row * side + column),
                             load_at(reference, row * side + column));
            },
            [&](int low, int high, complex_vec value) HWY_ATTR {
                value = times(value, load_at({twiddles.outer[0], twiddles.outer[1]},
                                             (low + high) * side + column));
                const int at = (place_of(low) + place_of(high)) * width;
                hn::Store(value.real, ds, strip[0] + at);
                hn::Store(value.imaginary, ds, strip[1] + at);
            });
        for (int part = 0; part < 2; part++)
            transpose(strip[part], width, side, width, rows[part] + column * side, side);
    }
    if (adds)
        transform_rows<true>({rows[0], rows[1]}, twiddles, hn::Set(df, gain), count, powers);
    else
        transform_rows<false>({rows[0], rows[1]}, twiddles, hn::Set(df, gain), count, powers);
}

// The carrier is a phasor for each block times one for each place in a block. So the blocks are
// summed under the first, and only their sum needs the second.
void correlate_runs(const sample* samples,
                    const float* chips,
                    int runs,
                    int run_chips,
                    float frequency,
                    sample* sums)
{
    constexpr int vectors = 2 * carrier_block / lanes, blocks = 16;
    float radians[carrier_block + blocks];
    sample turns[carrier_block + blocks];
    for (int n = 0; n < carrier_block; n++)
        radians[n] = -frequency * n;
    for (int n = 0; n < blocks; n++)
        radians[carrier_block + n] = -frequency * carrier_block * (n + 1);
    store_phasors(radians, carrier_block + blocks, turns);
    const auto* in = reinterpret_cast<const float*>(samples);
    sample start = 1;
    std::fill_n(sums, runs, 0);
    for (int run = 0; run < runs; run++)
        for (int left = run_chips / carrier_block; left > 0; left -= blocks) {
            vec by_real[vectors], by_imaginary[vectors];
            for (int v = 0; v < vectors; v++)
                by_real[v] = by_imaginary[v] = hn::Zero(df);
            sample turn = 1;
            for (int block = 0; block < std::min(left, blocks);
                 turn = turns[carrier_block + block++])
#pragma GCC unroll 8
                for (int v = 0; v < vectors; v++, in += lanes, chips += lanes) {
                    const auto own = hn::Mul(hn::LoadU(df, in), hn::LoadU(df, chips));
                    by_real[v] = hn::MulAdd(hn::Set(df, turn.real()), own, by_real[v]);
                    by_imaginary[v] = hn::MulAdd(hn::Set(df, turn.imag()), own, by_imaginary[v]);
                }
            vec real = hn::Zero(df), imaginary = real;
            for (int v = 0; v < vectors; v++) {
                const auto own = plus_j_times(by_real[v], by_imaginary[v]),
                           within =
                               hn::LoadU(df, reinterpret_cast<const float*>(turns) + v * lanes);
                real = hn::MulAdd(hn::DupEven(within), own, real);
                imaginary = hn::MulAdd(hn::DupOdd(within), own, imaginary);
            }
            float sum[2];
            store_complex_sum(df, plus_j_times(real, imaginary), sum);
            sums[run] += start * sample(sum[0], sum[1]);
            start *= turn;
        }
}

#endif

int windows_over(const float* values, const float* limits, int count, int width, int* found)
{
    const auto has_any = [&](int first) HWY_ATTR {
        vec sums[limit_block / lanes];
        for (int v = 0; v < limit_block / lanes; v++)
            sums[v] = hn::LoadU(df, values + first + v * lanes);
        for (int tap = 1; tap < width; tap++)
            for (int v = 0; v < limit_block / lanes; v++)
                sums[v] = hn::Add(sums[v], hn::LoadU(df, values + first + v * lanes + tap));
        for (int v = 1; v < limit_block / lanes; v++)
            sums[0] = hn::Max(sums[0], sums[v]);
        return !hn::AllFalse(df, hn::Gt(sums[0], hn::Set(df, *limits)));
    };
    int size = 0;
    for (int first = 0; first < count; first += limit_block, limits++) {
        if (first + limit_block <= count && !has_any(first))
            continue;
        for (int n = first; n < std::min(first + limit_block, count); n++) {
            found[size] = n;
            size += std::accumulate(values + n + 1, values + n + width, values[n]) > *limits;
        }
    }
    return size;
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mud::simd {

HWY_EXPORT(has_correlation_powers);
bool has_correlation_powers() { return HWY_DYNAMIC_DISPATCH(has_correlation_powers)(); }

HWY_EXPORT(round_to_short);
void round_to_short(const std::complex<float>* values,
                    int count,
                    float scale,
                    std::int16_t* real,
                    std::int16_t* imaginary)
{
    HWY_DYNAMIC_DISPATCH(round_to_short)(values, count, scale, real, imaginary);
}

HWY_EXPORT(correlation_powers);
void correlation_powers(
    short_rails signal, short_rails reference, float gain, int count, bool adds, float* powers)
{
    static const twiddle_table twiddles;
    const auto chosen = HWY_DYNAMIC_DISPATCH(correlation_powers);
    chosen(signal, reference, twiddles, gain, count, adds, powers);
}

HWY_EXPORT(windows_over);
int windows_over(const float* values, const float* limits, int count, int width, int* found)
{
    return HWY_DYNAMIC_DISPATCH(windows_over)(values, limits, count, width, found);
}

HWY_EXPORT(correlate_runs);
void correlate_runs(const std::complex<float>* samples,
                    const float* chips,
                    int runs,
                    int run_chips,
                    float frequency,
                    std::complex<float>* sums)
{
    HWY_DYNAMIC_DISPATCH(correlate_runs)(samples, chips, runs, run_chips, frequency, sums);
}

} // namespace gr::mud::simd
#endif
