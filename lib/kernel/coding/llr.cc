// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/simd/simd.h"

#include "kernel/coding/llr.h"

namespace gr::mud::kernel {

soft_model fit_soft_model(const float* soft, std::size_t count)
{
    const Eigen::Map<const Eigen::ArrayXf> values(soft, count);
    const float power = count ? values.square().mean() : 0;
    if (!(power > 1e-30f))
        return {0, 1};
    const auto with = [&](float amplitude) {
        return soft_model{amplitude, std::max(power - amplitude * amplitude, 1e-5f * power)};
    };
    soft_model model = with(values.abs().mean());
    for (int round = 0; round < 12; round++) {
        const float before = model.variance;
        model = with(simd::correlate_with_means(soft, count, model.llr_scale()) / count);
        if (model.variance < 1.005f * before)
            break;
    }
    // 2 / count is a variance estimate's own error; the factor is a fit to simulation.
    const float noisiness =
        std::min(model.variance / (power - model.variance + 1e-3f * power), 2.f);
    model.doubt = 2 * (1 + 8 * noisiness * noisiness) / count;
    return model;
}

void soft_to_llr(const float* soft, std::size_t count, int users, float* llrs)
{
    const Eigen::Map<const float_rows> in(soft, count, users);
    Eigen::Map<float_rows> out(llrs, count, users);
    Eigen::VectorXf own(count);
    for (int user = 0; user < users; user++) {
        own = in.col(user).unaryExpr(
            [](float z) { return std::isnan(z) ? 0 : std::clamp(z, -1e15f, 1e15f); });
        const auto model = fit_soft_model(own.data(), count);
        own *= model.llr_scale();
        out.col(user) = model.calibrated(own.array());
    }
}

} // namespace gr::mud::kernel
