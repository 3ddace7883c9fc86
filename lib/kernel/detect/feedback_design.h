// SPDX-License-Identifier: GPL-3.0-or-later
// Designs the feedback filters from the linear output's error covariance.
#pragma once

#include "kernel/detect/feedforward.h"
#include "kernel/detect/orders.h"

//! The feedback filters that follow from a linear output's statistics.
namespace gr::mud::kernel {

//! Throws unless the statistics are finite and of `users` users.
void check_statistics(const statistics& given, int users);

//! The order of the users, each of which may have two rails in the statistics.
std::vector<int> base_order(const statistics& of_linear, ordering by, constellation modulation);

//! The factors that turn the linear output into MMSE estimates of rails of unit energy.
Eigen::VectorXf input_scales(const matrix& error_covariance, constellation modulation);

//! The `joint` metric of the true symbols is chi-squared. This is so many deviations over its mean.
inline float plausible_metric(int rails, float deviations)
{
    return rails + deviations * std::sqrt(2.f * rails);
}

//! For each order π, the factors of Σ[π,π] = U D Uᵀ.
//! \param orders     [branches x users]
//! \param predictors U, unit lower triangular, a column at a time [branches x users x users]
//! \param weights    1 / D [branches x users]
//! \param branches   how many to have; those that `weights` already holds are kept
void design_predictors(const matrix& error_covariance,
                       const std::vector<int>& orders,
                       std::size_t branches,
                       Eigen::VectorXf& predictors,
                       std::vector<float>& weights);

//! With all others cancelled, user k's output is b̂_k + couplings.row(k) (z⁰ - b̂).
//! \param couplings  Σ⁻¹, each row over its diagonal [users x users]
//! \param precisions that diagonal [users]
void design_couplings(const matrix& error_covariance,
                      float_rows& couplings,
                      Eigen::VectorXf& precisions);

} // namespace gr::mud::kernel
