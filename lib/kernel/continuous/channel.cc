// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/continuous/channel.h"
#include "kernel/simd/complex_rows.h"

#include <Eigen/Cholesky>

namespace gr::mud::kernel::despreading {

void pulse_correction::apply(const waveforms& link, const sample* smooth, sample* response) const
{
    const Index reach = link.side_taps * link.tap_spacing, size = link.length - 2 * reach;
    Eigen::Map<Eigen::VectorXcf>(response, link.length) *= own;
    for (Index tap = 0; tap < taps.size(); tap++)
        simd::add_multiple(taps[tap], smooth + reach, size, response + tap * link.tap_spacing);
}

std::optional<pulse_fit> estimate_pulse(const waveforms& link,
                                        const window& signal,
                                        const Eigen::VectorXcf& plain,
                                        const Eigen::VectorXcf& smooth,
                                        Index first,
                                        Index end)
{
    const Index taps = 2 * link.side_taps + 1;
    const auto with = [&](const Eigen::VectorXcf& a, const Eigen::VectorXcf& b, Index delay) {
        // Short sums, since the fit rests on small differences between these.
        constexpr Index part = 2048;
        complex sum = 0;
        for (Index n = first; n < end; n += part) {
            const Index size = std::min(part, end - n);
            sum += correlation(a.segment(n, size), b.segment(n + delay * link.tap_spacing, size));
        }
        return sum;
    };
    const Eigen::VectorXcf left = signal.residual - plain;
    complex_matrix normal = complex_matrix::Zero(taps + 1, taps + 1);
    Eigen::VectorXcd right(taps + 1);
    for (Index tap = 0; tap < taps; tap++) {
        normal.topLeftCorner(taps, taps).diagonal(-tap).setConstant(with(smooth, smooth, tap));
        normal(taps, tap) = std::conj(with(smooth, plain, tap - link.side_taps));
        right[tap] = with(smooth, left, tap - link.side_taps);
    }
    normal(taps, taps) = with(plain, plain, 0);
    right[taps] = with(plain, left, 0);
    normal.diagonal() *= 1 + 1e-4;
    const Eigen::LLT<complex_matrix> factors(normal);
    const Eigen::VectorXcd fitted = factors.solve(right);
    const double noise = signal.colouring * with(left, left, 0).real() / (end - first);
    if (factors.info() != Eigen::Success || !(right.dot(fitted).real() > 3 * taps * noise))
        return {};
    const complex gain = 1. + right[taps] / normal(taps, taps);
    return pulse_fit{
        {sample((1. + fitted[taps]) / gain), (fitted.head(taps) / gain).cast<sample>()}, gain};
}

} // namespace gr::mud::kernel::despreading
