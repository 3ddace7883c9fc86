// SPDX-License-Identifier: GPL-3.0-or-later
// The true MSK or GMSK signal of a burst whose symbols are known, as one complex value a chip.
#include "kernel/overlap/msk_chips.h"
#include "kernel/simd/complex_rows.h"

namespace gr::mud::kernel::overlap {

namespace {

//! A fit of γ stays within what any BT from 0.2 up gives, and a little noise.
constexpr float least_second_pulse = -0.05f, most_second_pulse = 0.3f;

} // namespace

float msk_chips::usual_second_pulse(const link_spec& link)
{
    // It holds 4e-3 of the power at a BT of 0.3, and a tenth of that at 0.5.
    return link.pulse == "gmsk" ? std::sqrt(4e-3) * std::pow(0.3 / link.bt, 2) : 0;
}

double msk_chips::left_out(const burst_model& model, const burst_estimate& estimate)
{
    // A random walk of N steps strays from its own mean by N / 6 squared steps.
    return std::pow(estimate.channel.carrier().index_error(), 2) * model.length / 6 +
           std::pow(estimate.second_pulse, 2) + double(model.tail_chips) / model.format.chips();
}

msk_chips::msk_chips(const burst_model& model,
                     const spreading& chips,
                     const Eigen::ArrayXcf& symbols)
    : d_model(model),
      d_spreading(chips),
      d_symbols(symbols.size()),
      d_count(d_symbols * model.length + (d_symbols == model.symbols) * model.tail_chips),
      d_chips(d_count + 2)
{
    std::copy_n(chips.signs.begin(), d_count, d_chips.begin() + 1);
    for (int symbol = 0; symbol < d_symbols; symbol++) {
        std::int8_t* const own = &d_chips[symbol * model.length + 1];
        for (int n = 0, length = model.length, sign = symbols[symbol].real() < 0 ? -1 : 1;
             n < length; n++)
            own[n] *= sign;
    }
}

float msk_chips::second_pulse_in(const residual& signal,
                                 const burst_estimate& subtracted,
                                 const Eigen::ArrayXcf& weights,
                                 float precision) const
{
    chip_signs products(d_count);
    const std::int8_t* const chips = d_chips.data();
    for (int n = 0, count = d_count; n < count; n++)
        products[n] = chips[n] * chips[n + 1] * chips[n + 2];
    correlations unused;
    Eigen::ArrayXcf outputs;
    subtracted.channel.despread(signal, products.data(), subtracted.segments, unused, outputs);
    const float measured = subtracted.second_pulse + (weights * outputs).sum().real() / precision;
    return std::fmin(std::fmax(measured, least_second_pulse), most_second_pulse); // NaN too
}

Eigen::ArrayXcf msk_chips::values(const burst_estimate& estimate) const
{
    const auto& carrier = estimate.channel.carrier();
    const auto& fading = estimate.channel.fading();
    const std::int8_t *const chips = d_chips.data(), *const signs = d_spreading.signs.data();
    const float error = carrier.index_error(), second_pulse = estimate.second_pulse;
    Eigen::ArrayXcf values(d_count);
    std::vector<float> phases;
    for (int symbol = 0, bit_sum = 0; symbol < d_symbols; symbol++) {
        const int first = symbol * d_model.length,
                  count = symbol + 1 < d_symbols ? d_model.length : d_count - first;
        const float mean = carrier.bit_sum(symbol / d_model.segment_symbols);
        phases.resize(count);
        for (int n = first; n < first + count; n++)
            phases[n - first] = error * ((bit_sum += chips[n] * chips[n + 1]) - mean);
        sample* const own = &values[0];
        simd::phasors(phases.data(), count, own + first);
        for (int n = first; n < first + count; n++)
            own[n] *= chips[n + 1] * signs[n] * (1 + second_pulse * (chips[n] * chips[n + 2]));
        if (fading.is_moving())
            values.segment(first, count) *= fading.gains()[symbol];
    }
    return values;
}

} // namespace gr::mud::kernel::overlap
