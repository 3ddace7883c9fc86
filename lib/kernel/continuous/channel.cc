// SPDX-License-Identifier: GPL-3.0-or-later
// Estimates the pulse with which a user arrives, after multipath and filters.
#include "kernel/continuous/channel.h"
#include "kernel/simd/complex_rows.h"

#include <Eigen/Cholesky>

namespace gr::mud::kernel::despreading {

void pulse_correction::apply(const waveforms& shapes, const sample* smooth, sample* response) const
{
    const Index reach = shapes.side_taps * shapes.tap_spacing, size = shapes.length - 2 * reach;
    Eigen::Map<Eigen::VectorXcf>(response, shapes.length) *= own;
    for (Index tap = 0; tap < taps.size(); tap++)
        simd::add_multiple(taps[tap], smooth + reach, size, response + tap * shapes.tap_spacing);
}

std::optional<pulse_fit> estimate_pulse(const waveforms& shapes,
                                        const window& signal,
                                        const Eigen::VectorXcf& plain,
                                        const Eigen::VectorXcf& smooth,
                                        Index first,
                                        Index end)
{
    const Index taps = 2 * shapes.side_taps + 1;
    const auto with = [&](const Eigen::VectorXcf& a, const Eigen::VectorXcf& b, Index delay) {
        // Short sums, since the fit rests on small differences between these.
        constexpr Index part = 2048;
        complex sum = 0;
        for (Index n = first; n < end; n += part) {
            const Index size = std::min(part, end - n);
            sum += correlation(a.segment(n, size), b.segment(n + delay * shapes.tap_spacing, size));
        }
        return sum;
    };
    const Eigen::VectorXcf residual = signal.residual - plain;
    complex_matrix normal = complex_matrix::Zero(taps + 1, taps + 1);
    Eigen::VectorXcd right(taps + 1);
    for (Index tap = 0; tap < taps; tap++) {
        normal.topLeftCorner(taps, taps).diagonal(-tap).setConstant(with(smooth, smooth, tap));
        normal(taps, tap) = std::conj(with(smooth, plain, tap - shapes.side_taps));
        right[tap] = with(smooth, residual, tap - shapes.side_taps);
    }
    normal(taps, taps) = with(plain, plain, 0);
    right[taps] = with(plain, residual, 0);
    normal.diagonal() *= 1 + 1e-4;
    const Eigen::LLT<complex_matrix> factors(normal);
    const Eigen::VectorXcd fitted = factors.solve(right);
    const double noise = signal.colouring * with(residual, residual, 0).real() / (end - first);
    if (factors.info() != Eigen::Success || !(right.dot(fitted).real() > 3 * taps * noise))
        return {};
    const complex gain = 1. + right[taps] / normal(taps, taps);
    return pulse_fit{
        {sample((1. + fitted[taps]) / gain), (fitted.head(taps) / gain).cast<sample>()}, gain};
}

} // namespace gr::mud::kernel::despreading
