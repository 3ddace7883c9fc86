// SPDX-License-Identifier: GPL-3.0-or-later
// The inner loops of a RAKE receiver and of its inverse, on samples at twice the chip rate.
#include "kernel/simd/rake.h"
#include "kernel/simd/simd.h"
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/rake.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/polar-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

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

void respread(const spread_symbols& burst,
              const sample* values,
              const sample* response,
              int response_chips,
              sample* samples,
              float*)
{
    const int chips = burst.symbols * burst.chips_per_symbol;
    for (int n = 0; n < 2 * (chips + response_chips - 1); n++) {
        sample sum = 0;
        for (int chip = std::max(n / 2 - response_chips + 1, 0); chip <= n / 2 && chip < chips;
             chip++)
            sum += values[chip / burst.chips_per_symbol] * float(burst.chips[chip]) *
                   response[n - 2 * chip];
        samples[n] += sum * sample(std::polar(1., burst.phase + burst.frequency * n));
    }
}

#else

//! Multiplies vectors of complex samples by a carrier, `Ways` vectors to a step.
template <int Ways>
class oscillator
{
public:
    HWY_INLINE oscillator(double phase, double frequency, float amplitude)
    {
        constexpr int count = Ways * lanes / 2;
        const double turn_real = std::cos(frequency), turn_imaginary = std::sin(frequency);
        // Powers of the turn by doubling, which rounds far less than a running product.
        double real[count], imaginary[count], by_real = turn_real, by_imaginary = turn_imaginary;
        real[0] = amplitude * std::cos(phase);
        imaginary[0] = amplitude * std::sin(phase);
        for (int have = 1; have < count; have *= 2) {
            for (int n = 0; n < have; n++) {
                real[have + n] = real[n] * by_real - imaginary[n] * by_imaginary;
                imaginary[have + n] = real[n] * by_imaginary + imaginary[n] * by_real;
            }
            by_imaginary *=
                2 * std::exchange(by_real, (by_real - by_imaginary) * (by_real + by_imaginary));
        }
        HWY_ALIGN float cosines[2 * count], sines[2 * count];
        for (int n = 0; n < count; n++) {
            cosines[2 * n] = cosines[2 * n + 1] = real[n];
            sines[2 * n] = -imaginary[n];
            sines[2 * n + 1] = imaginary[n];
        }
        for (int way = 0; way < Ways; way++) {
            d_cosines[way] = hn::Load(df, cosines + way * lanes);
            d_sines[way] = hn::Load(df, sines + way * lanes);
        }
        d_step_cosine = hn::Set(df, by_real);
        d_step_sine = hn::OddEven(hn::Set(df, by_imaginary), hn::Set(df, -by_imaginary));
    }

    //! values * carrier + plus, and then that way's carrier moves on by a step.
    HWY_INLINE vec mix(int way, vec values, vec plus)
    {
        const vec cosines = d_cosines[way], sines = d_sines[way];
        d_cosines[way] = hn::NegMulAdd(sines, d_step_sine, hn::Mul(cosines, d_step_cosine));
        d_sines[way] = hn::MulAdd(cosines, d_step_sine, hn::Mul(sines, d_step_cosine));
        return hn::MulAdd(hn::Reverse2(df, values), sines, hn::MulAdd(values, cosines, plus));
    }

private:
    vec d_cosines[Ways], d_sines[Ways], d_step_cosine, d_step_sine;
};

constexpr int ways = 4;

//! One symbol's correlations at `Vectors` vectors' worth of lags.
template <int Vectors>
HWY_INLINE void correlate(const float* chips, int length, const float* mixed, vec* sums)
{
    constexpr int chains = std::max(8 / Vectors, 1);
    vec parts[chains][Vectors];
    for (auto& chain : parts)
        for (auto& part : chain)
            part = hn::Zero(df);
    const auto add = [&](int n, vec* into) HWY_ATTR {
        for (int v = 0; v < Vectors; v++)
            into[v] = hn::MulAdd(hn::Set(df, chips[n]), hn::LoadU(df, mixed + 4 * n + v * lanes),
                                 into[v]);
    };
    int n = 0;
    for (; n + chains <= length; n += chains)
#pragma GCC unroll 8
        for (int chain = 0; chain < chains; chain++)
            add(n + chain, parts[chain]);
    for (; n < length; n++)
        add(n, parts[0]);
    for (int v = 0; v < Vectors; v++) {
        sums[v] = parts[0][v];
        for (int chain = 1; chain < chains; chain++)
            sums[v] = hn::Add(sums[v], parts[chain][v]);
    }
}

void despread(const spread_symbols& burst,
              const sample* samples,
              int lags,
              const sample* weights,
              sample* correlations,
              sample* combined,
              float* scratch)
{
    const int length = burst.chips_per_symbol, chips = burst.symbols * length,
              floats = 4 * chips + 2 * lags;
    float *HWY_RESTRICT mixed = scratch, *HWY_RESTRICT signs = scratch + floats + lanes;
    const auto* in = reinterpret_cast<const float*>(samples);
    oscillator<ways> carrier(-burst.phase, -burst.frequency, 1.f / length);
    for (int n = 0; n < floats; n += ways * lanes)
#pragma GCC unroll 4
        for (int way = 0; way < ways; way++)
            if (const int at = n + way * lanes; at < floats)
                hn::Store(carrier.mix(way, hn::LoadU(df, in + at), hn::Zero(df)), df, mixed + at);
    const std::int8_t* HWY_RESTRICT given = burst.chips;
    for (int n = 0; n < chips; n++)
        signs[n] = given[n];

    constexpr int vectors = 2 * lags_at_once / lanes;
    auto* out = reinterpret_cast<float*>(correlations);
    for (int symbol = 0; symbol < burst.symbols; symbol++) {
        vec straight = hn::Zero(df), crossed = straight, sums[vectors];
        for (int first = 0; first < 2 * lags; first += vectors * lanes) {
            correlate<vectors>(signs + symbol * length, length, mixed + 4 * symbol * length + first,
                               sums);
            for (int v = 0; v < vectors; v++, out += lanes) {
                const auto fingers =
                    hn::LoadU(df, reinterpret_cast<const float*>(weights) + first + v * lanes);
                hn::StoreU(sums[v], df, out);
                straight = hn::MulAdd(fingers, sums[v], straight);
                crossed = hn::MulAdd(hn::Reverse2(df, fingers), sums[v], crossed);
            }
        }
        float sum[2];
        store_complex_sum(df,
                          hn::OddEven(hn::Sub(crossed, hn::Reverse2(df, crossed)),
                                      hn::Add(straight, hn::Reverse2(df, straight))),
                          sum);
        combined[symbol] += sample(sum[0], sum[1]);
    }
}

void respread(const spread_symbols& burst,
              const sample* values,
              const sample* response,
              int response_chips,
              sample* samples,
              float* scratch)
{
    // Each chip stands twice, once for each of its two samples, with zeros either side.
    const int length = burst.chips_per_symbol, chips = burst.symbols * length,
              floats = 4 * (chips + response_chips - 1),
              lead = (4 * response_chips + lanes - 1) / lanes * lanes;
    float* HWY_RESTRICT spread = scratch + lead;
    std::fill_n(scratch, lead, 0.f);
    const hn::FixedTag<float, 4> chip_tag;
    for (int symbol = 0; symbol < burst.symbols; symbol++) {
        const float real = values[symbol].real(), imaginary = values[symbol].imag();
        const std::int8_t* HWY_RESTRICT given = burst.chips + symbol * length;
        float* HWY_RESTRICT into = spread + 4 * symbol * length;
        // Looking a chip up by its sign is faster than converting it and multiplying.
        HWY_ALIGN const float by_sign[] = {-real, -imaginary, -real, -imaginary, 0,    0,
                                           0,     0,          real,  imaginary,  real, imaginary};
#pragma GCC unroll 4
        for (int n = 0; n < length; n++)
            hn::Store(hn::Load(chip_tag, by_sign + 4 + 4 * given[n]), chip_tag, into + 4 * n);
    }
    float* const taps = spread + 4 * chips + 4 * response_chips + ways * lanes;
    std::fill(spread + 4 * chips, taps, 0.f);
    for (int n = 0; n < 2 * response_chips; n++) {
        float* const pair = taps + 8 * (n / 2) + 2 * (n % 2);
        pair[0] = pair[1] = response[n].real();
        pair[4] = pair[5] = response[n].imag();
    }

    auto* out = reinterpret_cast<float*>(samples);
    oscillator<ways> carrier(burst.phase, burst.frequency, 1);
    for (int n = 0; n < floats; n += ways * lanes) {
        vec by_real[ways], by_imaginary[ways];
        for (int v = 0; v < ways; v++)
            by_real[v] = by_imaginary[v] = hn::Zero(df);
        for (int chip = 0; chip < response_chips; chip++) {
            const auto real = hn::LoadDup128(df, taps + 8 * chip),
                       imaginary = hn::LoadDup128(df, taps + 8 * chip + 4);
#pragma GCC unroll 4
            for (int v = 0; v < ways; v++) {
                const auto own = hn::LoadU(df, spread + n + v * lanes - 4 * chip);
                by_real[v] = hn::MulAdd(real, own, by_real[v]);
                by_imaginary[v] = hn::MulAdd(imaginary, own, by_imaginary[v]);
            }
        }
#pragma GCC unroll 4
        for (int v = 0; v < ways; v++)
            if (const int at = n + v * lanes; at < floats)
                hn::StoreU(carrier.mix(v, plus_j_times(by_real[v], by_imaginary[v]),
                                       hn::LoadU(df, out + at)),
                           df, out + at);
    }
}

#endif

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mud::simd {

//! Room for either loop, kept from call to call.
static float* scratch_for(const spread_symbols& burst, int reach_chips)
{
    thread_local std::vector<float> scratch;
    const std::size_t size =
        5 * burst.symbols * burst.chips_per_symbol + 16 * reach_chips + 12 * most_lanes;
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
    chosen(burst, samples, lags, weights, correlations, combined, scratch_for(burst, lags));
}

HWY_EXPORT(respread);
void respread(const spread_symbols& burst,
              const std::complex<float>* values,
              const std::complex<float>* response,
              int response_chips,
              std::complex<float>* samples)
{
    const auto chosen = HWY_DYNAMIC_DISPATCH(respread);
    chosen(burst, values, response, response_chips, samples, scratch_for(burst, response_chips));
}

} // namespace gr::mud::simd
#endif
