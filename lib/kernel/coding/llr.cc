// SPDX-License-Identifier: GPL-3.0-or-later
// Fits a Gaussian model to a detector's soft output, by expectation maximisation.
#include "kernel/simd/simd.h"

#include "kernel/coding/llr.h"

namespace gr::mud::kernel {
namespace {

//! Below this mean square the input is silence, and the LLR scale would overflow a float.
constexpr float least_power = 1e-30f;
//! Shares of the power. They keep a model's ratios finite without noise, or without signal.
constexpr float least_variance = 1e-5f, least_signal = 1e-3f;

//! As fit_soft_model(), for rails of four levels and unit energy.
soft_model fit_four_levels(const Eigen::ArrayXf& soft)
{
    // The fit starts from this share of noise, near the most at which 16-QAM is of any use.
    constexpr float first_noise_share = 0.1f;
    constexpr int rounds = 12;
    const float power = soft.square().mean();
    if (!(power > least_power))
        return {0, 1};
    soft_model model{std::sqrt((1 - first_noise_share) * power), first_noise_share * power};
    for (int round = 0; round < rounds; round++) {
        const float snr = model.amplitude * model.amplitude / model.variance;
        const auto [means, squares] = four_level_posteriors(
            soft / model.amplitude, Eigen::ArrayXf::Constant(soft.size(), snr));
        const float correlation = (soft * means).mean();
        model.amplitude = correlation / squares.mean();
        model.variance = std::max(power - model.amplitude * correlation, least_variance * power);
    }
    // As for two levels, whose distance is that of these at five times the power.
    const float noise_to_signal = std::min(5 * model.variance / power, 1.f);
    model.scale_error = 2 * (1 + 8 * noise_to_signal * noise_to_signal) / soft.size();
    return model;
}

//! One user's LLRs in the order of its bits, from its rails in the order sent.
Eigen::ArrayXf user_llrs(const Eigen::ArrayXf& rails, constellation modulation)
{
    if (!modulation.has_four_levels()) {
        const auto model = fit_soft_model(rails.data(), rails.size());
        const Eigen::ArrayXf llrs = rails * model.llr_scale();
        return model.calibrated(llrs);
    }
    const auto model = fit_four_levels(rails);
    Eigen::ArrayXf llrs = Eigen::ArrayXf::Zero(2 * rails.size());
    const float scale =
        model.amplitude > 0 ? std::sqrt(modulation.rail_energy()) / model.amplitude : 0;
    for (Eigen::Index n = 0; scale > 0 && n < rails.size(); n += 2)
        modulation.demap(scale * sample(rails[n], rails[n + 1]),
                         model.variance / model.amplitude / model.amplitude, &llrs[2 * n]);
    return model.calibrated(llrs);
}

} // namespace

rail_posteriors four_level_posteriors(const Eigen::ArrayXf& soft, const Eigen::ArrayXf& precisions)
{
    constexpr float least_exponent = -40; // keeps the likelihoods normal floats
    const Eigen::Vector4f levels = Eigen::Vector4f(-3, -1, 1, 3) * simd::inner_level;
    Eigen::Array<float, Eigen::Dynamic, 4> likelihoods(soft.size(), 4);
    for (int level = 0; level < 4; level++)
        likelihoods.col(level) = precisions * (soft - levels[level] / 2) * levels[level];
    const Eigen::ArrayXf greatest = likelihoods.rowwise().maxCoeff();
    likelihoods = (likelihoods.colwise() - greatest).max(least_exponent).exp();
    const Eigen::ArrayXf sums = likelihoods.rowwise().sum();
    return {likelihoods.matrix().lazyProduct(levels).array() / sums,
            likelihoods.matrix().lazyProduct(levels.cwiseAbs2()).array() / sums};
}

soft_model fit_soft_model(const float* soft, std::size_t count)
{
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

void soft_to_llr(
    const float* soft, std::size_t count, int users, float* llrs, constellation modulation)
{
    static constexpr float largest = 1e15f; // so that a packet's sum of squares fits a float
    const int rails = modulation.rails();
    const Eigen::Map<const float_rows> in(soft, count, users * rails);
    Eigen::Map<float_rows> out(llrs, count * modulation.bits(), users);
    Eigen::ArrayXf own(count * rails);
    for (int user = 0; user < users; user++) {
        float_rows::Map(own.data(), count, rails) =
            in.middleCols(user * rails, rails).unaryExpr([](float z) {
                return std::isnan(z) ? 0 : std::clamp(z, -largest, largest);
            });
        out.col(user) = user_llrs(own, modulation);
    }
}

} // namespace gr::mud::kernel
