// SPDX-License-Identifier: GPL-3.0-or-later
// Designs the feedback filters from the linear output's error covariance.
#include "kernel/detect/feedback_design.h"
#include "kernel/math/algebra.h"
#include "kernel/math/require.h"
#include "kernel/simd/simd.h"

namespace gr::mud::kernel {

void check_statistics(const statistics& given, int users)
{
    const auto& covariance = given.error_covariance;
    require(covariance.rows() == users && covariance.cols() == users &&
                given.powers.size() == users,
            "the statistics are of ", given.powers.size(), " users, but this stage has ", users);
    require(std::isfinite(covariance.sum() + given.powers.sum()),
            "the statistics hold NaN or infinity");
}

std::vector<int> base_order(const statistics& of_linear, ordering by, constellation modulation)
{
    auto order = by == ordering::power ? power_order(of_linear.powers)
                                       : sinr_order(of_linear.error_covariance);
    if (modulation.is_complex()) {
        order.erase(std::remove_if(order.begin(), order.end(), [](int rail) { return rail % 2; }),
                    order.end());
        for (int& rail : order)
            rail /= 2;
    }
    return order;
}

Eigen::VectorXf input_scales(const matrix& error_covariance, constellation modulation)
{
    Eigen::VectorXf scales =
        Eigen::VectorXf::Constant(error_covariance.rows(), 1 / std::sqrt(modulation.rail_energy()));
    for (Eigen::Index rail = 0; modulation.has_four_levels() && rail < scales.size(); rail++)
        scales[rail] *= output_gain(error_covariance(rail, rail));
    return scales;
}

void design_predictors(const matrix& error_covariance,
                       const std::vector<int>& orders,
                       std::size_t branches,
                       Eigen::VectorXf& predictors,
                       std::vector<float>& weights)
{
    const auto users = error_covariance.rows();
    const auto had = weights.size(), wanted = branches * users;
    if (had >= wanted)
        return;
    weights.resize(wanted);
    predictors.resize(orders.size() * users); // room for all at once, which keeps those there
    matrix scratch(users, users);
    for (std::size_t first = had; first < wanted; first += users)
        require(simd::factor_predictors(error_covariance.data(), &orders[first], users,
                                        scratch.data(), &predictors[first * users],
                                        &weights[first]),
                "a covariance matrix is not positive definite");
}

void design_couplings(const matrix& error_covariance,
                      float_rows& couplings,
                      Eigen::VectorXf& precisions)
{
    const matrix precision = inverse(error_covariance);
    precisions = precision.diagonal().cast<float>();
    couplings = (precision.diagonal().cwiseInverse().asDiagonal() * precision).cast<float>();
}

} // namespace gr::mud::kernel
