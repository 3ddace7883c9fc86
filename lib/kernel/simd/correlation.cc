// SPDX-License-Identifier: GPL-3.0-or-later
// The inner loops of the search for preambles.
#include "kernel/simd/correlation.h"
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
    //! Within the first and the second of them. Each value stands twice, since a processor can
    //! spread 32 bits over a vector while it loads them.
    std::uint32_t inner[2][8][8][2];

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
                inner[second][n / 8][n % 8][0] = std::uint16_t(real) * 0x10001u;
                inner[second][n / 8][n % 8][1] = std::uint16_t(imaginary) * 0x10001u;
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

struct complex_vec {
    shorts real, imaginary;
};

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

//! An inverse DFT of 8 values. Output k is left in x[bit_reversed[k]].
constexpr int bit_reversed[] = {0, 4, 2, 6, 1, 5, 3, 7};
HWY_INLINE void transform_8(complex_vec (&x)[8])
{
    const auto turn_an_eighth = [](complex_vec& value) HWY_ATTR {
        const auto [real, imaginary] = scaled(value, hn::Set(ds, 23170)); // √½
        value = {hn::Sub(real, imaginary), hn::Add(real, imaginary)};
    };
#pragma GCC unroll 4
    for (int n = 0; n < 4; n++)
        butterfly(x[n], x[n + 4]);
    butterfly(x[0], x[2]);
    butterfly(x[1], x[3]);
    butterfly<true>(x[4], x[6]);
    butterfly<true>(x[5], x[7]);
    turn_an_eighth(x[5]);
    turn_an_eighth(x[7]);
    butterfly(x[0], x[1]);
    butterfly<true>(x[2], x[3]);
    butterfly(x[4], x[5]);
    butterfly<true>(x[6], x[7]);
}

//! An inverse DFT of load(0) ... load(63), as 8 x 8. It calls store(k % 8, k - k % 8, output k).
template <bool Second, typename Load, typename Store>
HWY_INLINE void transform_64(const twiddle_table& twiddles, const Load& load, const Store& store)
{
    complex_vec between[8][8], x[8];
#pragma GCC unroll 1
    for (int first = 0; first < 8; first++) {
        const auto twiddle = [&](int k, int part) HWY_ATTR {
            return hn::BitCast(ds, hn::Set(du, twiddles.inner[Second][first][k][part]));
        };
#pragma GCC unroll 8
        for (int n = 0; n < 8; n++)
            x[n] = load(first + 8 * n);
        transform_8(x);
        between[0][first] = Second ? scaled(x[0], twiddle(0, 0)) : x[0];
#pragma GCC unroll 7
        for (int k = 1; k < 8; k++)
            between[k][first] = times(x[bit_reversed[k]], {twiddle(k, 0), twiddle(k, 1)});
    }
#pragma GCC unroll 1
    for (int first = 0; first < 8; first++) {
#pragma GCC unroll 8
        for (int n = 0; n < 8; n++)
            x[n] = between[first][n];
        transform_8(x);
#pragma GCC unroll 8
        for (int k = 0; k < 8; k++)
            store(first, 8 * k, x[bit_reversed[k]]);
    }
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

void correlation_powers(short_rails signal,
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
    int n = 0, size = 0;
    const auto is_over = [&](auto d, int at) HWY_ATTR {
        auto sum = hn::LoadU(d, values + at);
        for (int tap = 1; tap < width; tap++)
            sum = hn::Add(sum, hn::LoadU(d, values + at + tap));
        return hn::Gt(sum, hn::LoadU(d, limits + at));
    };
    const auto list_to = [&](int end) HWY_ATTR {
        for (const hn::CappedTag<float, 1> one; n < end; n++) {
            found[size] = n;
            size += !hn::AllFalse(one, is_over(one, n));
        }
    };
    while (n + 2 * lanes <= count)
        if (hn::AllFalse(df, hn::Or(is_over(df, n), is_over(df, n + lanes))))
            n += 2 * lanes;
        else
            list_to(n + 2 * lanes);
    list_to(count);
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
