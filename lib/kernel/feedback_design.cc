// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/feedback_design.h"
#include "kernel/algebra.h"
#include "kernel/require.h"

namespace gr::mud::kernel {

void check_statistics(const statistics& given, int users)
{
    const auto& covariance = given.error_covariance;
    require(covariance.rows() == users && covariance.cols() == users &&
                given.powers.size() == users,
            "the statistics are of ", given.powers.size(), " users, but this stage has ", users);
    require(covariance.allFinite() && given.powers.allFinite(),
            "the statistics hold NaN or infinity");
}

void design_predictors(const matrix& error_covariance,
                       const std::vector<int>& orders,
                       std::vector<float>& predictors,
                       std::vector<float>& weights)
{
    const auto users = error_covariance.rows();
    weights.resize(orders.size());
    predictors.resize(orders.size() * users);
    for (std::size_t first = 0; first < orders.size(); first += users) {
        const Eigen::Map<const Eigen::VectorXi> order(&orders[first], users);
        const matrix factor = cholesky(error_covariance(order, order)); // U √D
        const real_vector scales = factor.diagonal().cwiseInverse();
        Eigen::Map<float_rows>(&predictors[first * users], users, users) =
            (factor * scales.asDiagonal()).cast<float>();
        Eigen::Map<Eigen::VectorXf>(&weights[first], users) = scales.cwiseAbs2().cast<float>();
    }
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
