// SPDX-License-Identifier: GPL-3.0-or-later
// Fits a Gaussian model to a detector's soft output, by expectation maximisation.
#include "kernel/simd/simd.h"

#include "kernel/coding/llr.h"

namespace gr::mud::kernel {

soft_model fit_soft_model(const float* soft, std::size_t count)
{
    // Below this mean square the input is silence, and the LLR scale would overflow a float.
    constexpr float least_power = 1e-30f;
    // Shares of the power. They keep the ratios below finite without noise, or without signal.
    constexpr float least_variance = 1e-5f, least_signal = 1e-3f;
    // The fit ends once a round raises the variance by less than this factor. It converges slowly
    // where there is little signal, so the rounds are limited too.
    constexpr float settled_growth = 1.005f;
    constexpr int most_rounds = 12;
    // A power ratio that bounds the correction of the LLRs where there is next to no signal.
    constexpr float most_noise_to_signal = 2;

    const Eigen::Map<const Eigen::ArrayXf> values(soft, count);
    const float power = count ? values.square().mean() : 0;
    if (!(power > least_power))
        return {0, 1};
    const auto with = [&](float amplitude) {
        return soft_model{amplitude,
                          std::max(power - amplitude * amplitude, least_variance * power)};
    };
    soft_model model = with(values.abs().mean());
    for (int round = 0; round < most_rounds; round++) {
        const float before = model.variance;
        model = with(simd::correlate_with_means(soft, count, model.llr_scale()) / count);
        if (model.variance < settled_growth * before)
            break;
    }
    // 2 / count is a variance estimate's own error; the factor is a fit to simulation.
    const float noise_to_signal = std::min(
        model.variance / (power - model.variance + least_signal * power), most_noise_to_signal);
    model.scale_error = 2 * (1 + 8 * noise_to_signal * noise_to_signal) / count;
    return model;
}

void soft_to_llr(const float* soft, std::size_t count, int users, float* llrs)
{
    static constexpr float largest = 1e15f; // so that a packet's sum of squares fits a float
    const Eigen::Map<const float_rows> in(soft, count, users);
    Eigen::Map<float_rows> out(llrs, count, users);
    Eigen::VectorXf own(count);
    for (int user = 0; user < users; user++) {
        own = in.col(user).unaryExpr(
            [](float z) { return std::isnan(z) ? 0 : std::clamp(z, -largest, largest); });
        const auto model = fit_soft_model(own.data(), count);
        own *= model.llr_scale();
        out.col(user) = model.calibrated(own.array());
    }
}

} // namespace gr::mud::kernel
