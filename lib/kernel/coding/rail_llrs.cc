// SPDX-License-Identifier: GPL-3.0-or-later
// Converts between a user's rails and its code bits' beliefs, inside the turbo loop.
#include "kernel/coding/rail_llrs.h"
#include "kernel/simd/simd.h"

namespace gr::mud::kernel {
namespace {

//! The EM fit of the variances' common factor: its rounds, and a floor against overconfident LLRs.
constexpr int em_rounds = 4;
constexpr float least_variance_factor = 0.1f;

} // namespace

soft_model steady_llrs(Eigen::Ref<Eigen::RowVectorXf> soft,
                       const Eigen::Ref<const Eigen::RowVectorXf>& extra,
                       Eigen::Index edge,
                       int rails)
{
    const auto model = fit_soft_model(&soft[edge], soft.size() - 2 * edge);
    soft *= model.llr_scale();
    for (Eigen::Index first = 0, size = soft.size() / rails; first < soft.size(); first += size)
        for (Eigen::Index n = 0; n < edge; n++)
            for (const auto at : {first + n, first + size - 1 - n})
                soft[at] *= model.variance / (model.variance + extra[at]);
    return model;
}

soft_model varying_llrs(Eigen::Ref<Eigen::RowVectorXf> soft,
                        Eigen::Ref<Eigen::RowVectorXf> variances,
                        bool four_levels)
{
    const Eigen::ArrayXf outputs = soft,
                         precisions = variances.cwiseMax(least_output_variance).cwiseInverse();
    float factor = 1;
    for (int round = 0; round < em_rounds; round++) {
        const auto [means, squares] = four_levels
                                          ? four_level_posteriors(outputs, precisions / factor)
                                          : rail_posteriors{(outputs * precisions / factor).tanh(),
                                                            Eigen::ArrayXf::Ones(outputs.size())};
        factor =
            std::max((precisions * ((outputs - means).square() + squares - means.square())).mean(),
                     least_variance_factor);
    }
    soft = 2 / factor * outputs * precisions;
    variances = factor / precisions;
    return {1, factor / precisions.mean(), 2.f / soft.size()};
}

Eigen::RowVectorXf four_level_llrs(constellation modulation,
                                   const Eigen::Ref<const Eigen::RowVectorXf>& scaled,
                                   const Eigen::Ref<const Eigen::RowVectorXf>& variances)
{
    const Eigen::RowVectorXf soft =
        scaled.cwiseProduct(variances) * (std::sqrt(modulation.rail_energy()) / 2);
    const Eigen::Index symbols = soft.size() / 2;
    Eigen::RowVectorXf llrs(4 * symbols);
    for (Eigen::Index n = 0; n < symbols; n++)
        modulation.demap({soft[n], soft[symbols + n]}, variances[n], &llrs[n], symbols);
    return llrs;
}

float_rows to_rail_means(float_rows& means, bool four_levels)
{
    if (!four_levels)
        return float_rows::Ones(means.rows(), means.cols());
    constexpr float level = simd::inner_level; // a rail is level * sign * (2 - magnitude bit)
    const auto size = means.cols() / 2;
    const auto magnitudes = means.rightCols(size).array().eval();
    means = (level * means.leftCols(size).array() * (2 - magnitudes)).eval();
    return level * level * (5 - 4 * magnitudes);
}

} // namespace gr::mud::kernel
