// SPDX-License-Identifier: GPL-3.0-or-later
// The inner loops of a RAKE receiver and of its inverse, on samples at twice the chip rate.
#include "kernel/simd/rake.h"
#include "kernel/simd/simd.h"
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/rake.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/polar-inl.h"
#include <hwy/cache_control.h>

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

//! Gives exp(j (phase + n step)) for as many n at a time as a vector has lanes. Its phases are
//! whole numbers that wrap around, and so they lose no precision as they grow.
class oscillator
{
public:
    HWY_INLINE oscillator(double phase, double step)
        : d_phase(wrapped(phase)), d_step(wrapped(step))
    {
    }

    HWY_INLINE rails at(words n, float amplitude = 1) const
    {
        return polar(hn::Set(df, amplitude),
                     hn::Add(hn::Mul(n, hn::Set(du, d_step)), hn::Set(du, d_phase)));
    }
    HWY_INLINE rails from(int first) const { return at(hn::Iota(du, first)); }

private:
    static HWY_INLINE std::uint32_t wrapped(double radians)
    {
        const double steps = radians * (0x1p31 / M_PI);
        return std::abs(steps) < 0x1p62 ? std::int64_t(steps) : 0; // NaN too
    }

    const std::uint32_t d_phase, d_step;
};

//! An array of complex values in scratch memory, with its rails apart.
struct rail_array {
    //! Takes its room from `scratch`. \param count a whole number of vectors
    HWY_INLINE rail_array(float*& scratch, int count) : real(scratch), imaginary(scratch + count)
    {
        scratch += 2 * count;
    }

    HWY_INLINE rails load(int at) const
    {
        return {hn::LoadU(df, real + at), hn::LoadU(df, imaginary + at)};
    }
    HWY_INLINE rails spread(int at) const
    {
        return {hn::Set(df, real[at]), hn::Set(df, imaginary[at])};
    }
    HWY_INLINE void store(int at, rails values) const
    {
        hn::StoreU(values.real, df, real + at);
        hn::StoreU(values.imaginary, df, imaginary + at);
    }

    float *const real, *const imaginary;
};

HWY_INLINE const float* take_signs(const spread_symbols& burst, float*& scratch)
{
    const int chips = burst.symbols * burst.chips_per_symbol;
    const std::int8_t* HWY_RESTRICT given = burst.chips;
    float* HWY_RESTRICT signs = std::exchange(scratch, scratch + whole_vectors(chips) + lanes);
    int n = 0;
    for (const hn::RebindToSigned<floats> di; n + lanes <= chips; n += lanes)
        hn::Store(hn::ConvertTo(df, hn::PromoteTo(di, hn::LoadU(hn::Rebind<std::int8_t, floats>(),
                                                                given + n))),
                  df, signs + n);
    hn::Store(hn::Zero(df), df, signs + n);
    for (; n < chips; n++)
        signs[n] = given[n];
    return signs;
}

//! Puts `values` on a carrier.
HWY_INLINE rail_array take_turned(const sample* values,
                                  int count,
                                  const oscillator& carrier,
                                  float*& scratch)
{
    const rail_array turned(scratch, whole_vectors(count));
    int n = 0;
    for (; n + lanes <= count; n += lanes)
        turned.store(n, times(load_rails(values + n), carrier.from(n)));
    if (n < count) {
        sample rest[lanes];
        std::copy(values + n, values + count, rest);
        turned.store(n, times(load_rails(rest), carrier.from(n)));
    }
    return turned;
}

// The carrier goes on the chips and on the response, which are far fewer values than the samples:
//
//     exp(jωn) Σ_k x[k] h[n − 2k] = Σ_k (x[k] exp(2jωk)) (h[n − 2k] exp(jω (n − 2k))).
void respread(const spread_symbols& burst,
              const sample* values,
              const sample* response,
              int response_chips,
              double twist,
              sample* samples,
              float* scratch)
{
    constexpr int ways = 2;
    const int length = burst.chips_per_symbol, chips = burst.symbols * length,
              lead = whole_vectors(response_chips), outputs = chips + response_chips - 1;
    const float* const signs = take_signs(burst, scratch);
    const auto taps = take_turned(response, whole_vectors(2 * response_chips),
                                  {0, burst.frequency - twist}, scratch),
               symbols = take_turned(values, burst.symbols,
                                     {burst.phase, 2 * burst.frequency * length}, scratch);
    const rail_array spread(scratch, lead + whole_vectors(outputs) + ways * lanes);
    const auto put = [&](int chip, rails value) HWY_ATTR {
        const vec sign = hn::LoadU(df, signs + chip);
        spread.store(lead + chip, {hn::Mul(value.real, sign), hn::Mul(value.imaginary, sign)});
    };
    if (length == 1) {
        for (int chip = 0; chip < chips; chip += lanes)
            put(chip, symbols.load(chip));
    } else {
        // A symbol's last vector may run over into the next symbol, which then overwrites that.
        const oscillator carrier(0, 2 * burst.frequency);
        for (int n = (length - 1) / lanes * lanes; n >= 0; n -= lanes) {
            const rails within = carrier.from(n);
            for (int symbol = 0; symbol < burst.symbols; symbol++)
                put(symbol * length + n, times(within, symbols.spread(symbol)));
        }
    }
    const rails zero{hn::Zero(df), hn::Zero(df)};
    for (int n = 0; n < lead; n += lanes)
        spread.store(n, zero);
    for (int n = chips; n < outputs + (ways - 1) * lanes; n += lanes)
        spread.store(lead + n, zero);

    auto* out = reinterpret_cast<float*>(samples);
    for (int first = 0; first < outputs; first += ways * lanes) {
        rails even[ways], odd[ways];
        for (int way = 0; way < ways; way++)
            even[way] = odd[way] = zero;
        for (int chip = 0; chip < response_chips; chip++) {
            const rails to_even = taps.spread(2 * chip), to_odd = taps.spread(2 * chip + 1);
#pragma GCC unroll 2
            for (int way = 0; way < ways; way++) {
                const rails own = spread.load(lead + first + way * lanes - chip);
                even[way] = times_plus(own, to_even, even[way]);
                odd[way] = times_plus(own, to_odd, odd[way]);
            }
        }
        HWY_ALIGN float woven[4 * ways * lanes];
#pragma GCC unroll 2
        for (int way = 0; way < ways; way++)
            hn::StoreInterleaved4(even[way].real, even[way].imaginary, odd[way].real,
                                  odd[way].imaginary, df, woven + 4 * way * lanes);
#pragma GCC unroll 8
        for (int n = 0; n < 4 * ways * lanes; n += lanes)
            if (float* const at = out + 4 * first + n; 4 * first + n < 4 * outputs)
                hn::StoreU(hn::Add(hn::LoadU(df, at), hn::Load(df, woven + n)), df, at);
    }
}

#if HWY_TARGET == HWY_SCALAR

void despread(const spread_symbols& burst,
              const sample* samples,
              int lags,
              const sample* weights,
              sample* correlations,
              sample* combined,
              float* scratch)
{
    const int length = burst.chips_per_symbol;
    auto* mixed = reinterpret_cast<sample*>(scratch);
    for (int n = 0; n < 2 * burst.symbols * length + lags; n++)
        mixed[n] = samples[n] * sample(std::polar(1., -burst.phase - burst.frequency * n));
    for (int symbol = 0; symbol < burst.symbols; symbol++)
        for (int lag = 0; lag < lags; lag++) {
            sample sum = 0;
            for (int n = symbol * length; n < (symbol + 1) * length; n++)
                sum += float(burst.chips[n]) * mixed[2 * n + lag];
            combined[symbol] += conj(weights[lag]) * (*correlations++ = sum / float(length));
        }
}

void weigh_rows(
    const sample* weights, const sample* correlations, int symbols, int lags, sample* sums)
{
    std::fill_n(sums, lags, 0);
    for (int n = 0; n < symbols * lags; n++)
        sums[n % lags] += conj(weights[n / lags]) * correlations[n];
}

#else

void weigh_rows(
    const sample* weights, const sample* correlations, int symbols, int lags, sample* sums)
{
    for (int n = 0; n < 2 * lags; n += lanes) {
        vec by_real = hn::Zero(df), by_imaginary = by_real;
        for (int symbol = 0; symbol < symbols; symbol++) {
            const vec own =
                hn::LoadU(df, reinterpret_cast<const float*>(correlations + symbol * lags) + n);
            by_real = hn::MulAdd(hn::Set(df, weights[symbol].real()), own, by_real);
            by_imaginary = hn::NegMulAdd(hn::Set(df, weights[symbol].imag()), own, by_imaginary);
        }
        hn::StoreU(plus_j_times(by_real, by_imaginary), df, reinterpret_cast<float*>(sums) + n);
    }
}

HWY_INLINE void prefetch(const sample* values, int count)
{
    for (int n = 0; n < count; n += cache_line / sizeof(sample))
        hwy::Prefetch(values + n);
}

//! One symbol's correlations at lags_at_once lags.
HWY_INLINE void correlate(const float* chips, int length, const float* mixed, float* sums)
{
    constexpr int vectors = 2 * lags_at_once / lanes, chains = vectors == 1 ? 4 : 8 / vectors;
    vec parts[chains][vectors];
    for (auto& chain : parts)
        for (auto& part : chain)
            part = hn::Zero(df);
    const auto add = [&](vec* into) HWY_ATTR {
        for (int v = 0; v < vectors; v++)
            into[v] = hn::MulAdd(hn::Set(df, *chips), hn::LoadU(df, mixed + v * lanes), into[v]);
        chips++;
        mixed += 4;
    };
    for (; length >= 8; length -= 8)
#pragma GCC unroll 8
        for (int n = 0; n < 8; n++)
            add(parts[n % chains]);
    for (; length > 0; length--)
        add(parts[0]);
    for (int v = 0; v < vectors; v++) {
#pragma GCC unroll 4
        for (int chain = 1; chain < chains; chain++)
            parts[0][v] = hn::Add(parts[0][v], parts[chain][v]);
        hn::StoreU(parts[0][v], df, sums + v * lanes);
    }
}

// The carrier is a phasor for each symbol times one for each sample within a symbol. Only the
// second is taken off the samples, and the first off their sums.
void despread(const spread_symbols& burst,
              const sample* samples,
              int lags,
              const sample* weights,
              sample* correlations,
              sample* combined,
              float* scratch)
{
    const int length = burst.chips_per_symbol, symbols = burst.symbols,
              floats = whole_vectors(4 * length + 2 * lags - 4);
    const rail_array turns(scratch, whole_vectors(symbols));
    const oscillator of_symbols(-burst.phase, -2 * burst.frequency * length),
        within(0, -burst.frequency);
    for (int symbol = 0; symbol < symbols; symbol += lanes)
        turns.store(symbol, of_symbols.from(symbol));
    const vec minus_plus = hn::OddEven(hn::Set(df, 1.f), hn::Set(df, -1.f));
    const rails step = within.at(hn::Set(du, lanes / 2));
    rails carrier = within.at(hn::ShiftRight<1>(hn::Iota(du, 0)), 1.f / length);
    const float* const signs = take_signs(burst, scratch);

    float* HWY_RESTRICT mixed = scratch;
    for (int n = 0; n < floats; n += lanes, carrier = times(carrier, step)) {
        const vec sines = hn::Mul(carrier.imaginary, minus_plus);
        const float* in = reinterpret_cast<const float*>(samples) + n;
#pragma GCC unroll 4
        for (int symbol = 0; symbol < symbols; symbol++, in += 4 * length) {
            const vec own = hn::LoadU(df, in);
            hn::Store(hn::MulAdd(hn::Reverse2(df, own), sines, hn::Mul(own, carrier.real)), df,
                      mixed + floats * symbol + n);
        }
    }

    auto* const out = reinterpret_cast<float*>(correlations);
    for (int first = 0; first < 2 * lags; first += 2 * lags_at_once)
        for (int symbol = 0; symbol < symbols; symbol++) {
            // The next call will most likely want the samples that follow.
            prefetch(samples + 2 * length * (symbols + symbol), 2 * length);
            correlate(signs + symbol * length, length, mixed + floats * symbol + first,
                      out + 2 * lags * symbol + first);
        }

    // These long chains of steps overlap better in a loop of their own.
    for (int symbol = 0; symbol < symbols; symbol++) {
        vec straight = hn::Zero(df), crossed = straight;
        const rails turn = turns.spread(symbol);
        for (int n = 0; n < 2 * lags; n += lanes) {
            const vec sum = hn::LoadU(df, out + 2 * lags * symbol + n),
                      own = hn::MulAdd(hn::Reverse2(df, sum), hn::Mul(turn.imaginary, minus_plus),
                                       hn::Mul(sum, turn.real)),
                      fingers = hn::LoadU(df, reinterpret_cast<const float*>(weights) + n);
            hn::StoreU(own, df, out + 2 * lags * symbol + n);
            straight = hn::MulAdd(hn::DupEven(fingers), own, straight);
            crossed = hn::NegMulAdd(hn::DupOdd(fingers), own, crossed);
        }
        float sum[2];
        store_complex_sum(df, plus_j_times(straight, crossed), sum);
        combined[symbol] += sample(sum[0], sum[1]);
    }
}

#endif

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mud::simd {

//! Room for either loop, kept from call to call.
static float* scratch_for(const spread_symbols& burst, int lags, int response_chips)
{
    thread_local std::vector<float> scratch;
    const std::size_t size =
        burst.symbols * (5 * burst.chips_per_symbol + 2 * lags + most_lanes + 2) +
        8 * response_chips + 20 * most_lanes;
    scratch.resize(std::max(scratch.size(), size));
    return on_boundary(scratch.data());
}

HWY_EXPORT(despread);
void despread(const spread_symbols& burst,
              const std::complex<float>* samples,
              int lags,
              const std::complex<float>* weights,
              std::complex<float>* correlations,
              std::complex<float>* combined)
{
    const auto chosen = HWY_DYNAMIC_DISPATCH(despread);
    chosen(burst, samples, lags, weights, correlations, combined, scratch_for(burst, lags, 0));
}

HWY_EXPORT(weigh_rows);
void weigh_rows(const std::complex<float>* weights,
                const std::complex<float>* correlations,
                int symbols,
                int lags,
                std::complex<float>* sums)
{
    HWY_DYNAMIC_DISPATCH(weigh_rows)(weights, correlations, symbols, lags, sums);
}

HWY_EXPORT(respread);
void respread(const spread_symbols& burst,
              const std::complex<float>* values,
              const std::complex<float>* response,
              int response_chips,
              double twist,
              std::complex<float>* samples)
{
    const auto chosen = HWY_DYNAMIC_DISPATCH(respread);
    chosen(burst, values, response, response_chips, twist, samples,
           scratch_for(burst, 0, response_chips));
}

} // namespace gr::mud::simd
#endif
