// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/simd/simd.h"

#include <gnuradio/filter/firdes.h>
#include <gnuradio/mud/kernel/pulse.h>

namespace gr::mud::kernel {

std::vector<float> pulse_taps(const link_spec& link)
{
    constexpr int span_chips = 11;
    const int rate = link.samples_per_chip;
    // At one sample a chip there is no room for a pulse.
    auto taps =
        link.pulse == "rectangular" || rate == 1
            ? std::vector<float>(rate, 1.f)
            : filter::firdes::root_raised_cosine(1, rate, 1, link.rolloff, span_chips * rate);
    Eigen::Map<Eigen::VectorXf>(taps.data(), taps.size()).normalize();
    return taps;
}

superposer pulse_shaping(const link_spec& link)
{
    const auto taps = pulse_taps(link);
    complex_matrix responses(taps.size(), 2);
    for (std::size_t n = 0; n < taps.size(); n++)
        responses.row(n) << std::complex<double>(taps[n], 0), std::complex<double>(0, taps[n]);
    return superposer({responses, link.samples_per_chip, {}});
}

chip_filter::chip_filter(const std::vector<float>& taps, int samples_per_chip)
    : d_step(samples_per_chip)
{
    for (const float tap : taps)
        d_doubled_taps.insert(d_doubled_taps.end(), 2, tap);
}

std::size_t chip_filter::chips_in(std::size_t samples) const
{
    const std::size_t length = taps();
    return samples < length ? 0 : (samples - length) / d_step + 1;
}

void chip_filter::apply(const sample* samples, std::size_t count, sample* chips) const
{
    simd::decimate(reinterpret_cast<const float*>(samples), d_doubled_taps.data(), taps(), d_step,
                   count, reinterpret_cast<float*>(chips));
}

} // namespace gr::mud::kernel
