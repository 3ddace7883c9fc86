// SPDX-License-Identifier: GPL-3.0-or-later
// Designs and applies the linear MMSE and matched filters.
#include "kernel/math/algebra.h"
#include "kernel/math/require.h"
#include "kernel/simd/simd.h"

#include "kernel/detect/feedforward.h"
#include "kernel/math/finite.h"

namespace gr::mud::kernel {
namespace {

//! The least noise that a design assumes, relative to the strongest user. It keeps the inverses
//! sound with no noise, identical codes or more users than dimensions.
constexpr double least_noise = 1e-9;
//! Below this energy a signal counts as absent, which avoids dividing by zero on silence.
constexpr double least_energy = 1e-70;

//! (C⁻¹P)ᵀ, for C the covariance of white noise and of the neighbouring symbols. Those reach only
//! the two ends of the window, so only those values need a solve.
matrix whitened(const Eigen::Ref<const matrix>& responses,
                const std::vector<matrix>& others,
                Eigen::Index stride,
                double noise)
{
    const auto rows = responses.rows(), users = responses.cols(), overlap = rows - stride;
    matrix result = transposed(responses, 1 / noise);
    if (overlap == 0)
        return result;
    const auto ends = std::min(2 * overlap, rows), reach = (rows - 1) / stride;
    const auto row_of = [&](Eigen::Index end) { return end < overlap ? end : end + rows - ends; };
    matrix neighbours = matrix::Zero(ends, 2 * reach * users), own(users, ends);
    for (Eigen::Index shift = -reach, at = 0; shift <= reach; at += shift++ ? users : 0)
        for (Eigen::Index end = 0; shift && end < ends; end++)
            if (const auto row = row_of(end) - shift * stride; row >= 0 && row < rows) {
                auto leaks = neighbours.row(end).segment(at, users);
                if (others.empty())
                    leaks = responses.row(row);
                else
                    leaks = others[at / users].row(row);
            }
    matrix covariance = outer_products(neighbours, neighbours) / noise;
    covariance.diagonal().array() += 1;
    own << result.leftCols(overlap), result.rightCols(ends - overlap);
    own = product(own, inverse(covariance));
    result.leftCols(overlap) = own.leftCols(overlap);
    result.rightCols(ends - overlap) = own.rightCols(ends - overlap);
    return result;
}

} // namespace

double design_noise(double noise_variance, double greatest_energy)
{
    return std::max({noise_variance, least_noise * greatest_energy, least_energy});
}

double output_gain(double error_variance)
{
    return std::max(1 - error_variance, simd::least_output_gain);
}

filter_design
design_filters(const signatures& model, double noise_variance, filter_kind kind, bool with_isi)
{
    check_noise_variance(noise_variance);
    const int users = model.users();
    const real_vector energies = model.stacked().colwise().squaredNorm();
    const double noise = design_noise(noise_variance, energies.maxCoeff());

    if (kind == filter_kind::matched) {
        const real_vector gains =
            (energies.array() > least_energy).select(energies.cwiseInverse(), 0);
        return {model.stacked() * gains.asDiagonal(), {{}, model.powers}};
    }
    // A complex filter is the real one that takes each symbol to have a quadrature part too.
    const bool complex = !model.modulation.is_complex() &&
                         (kind == filter_kind::strictly_linear || model.has_carrier_offsets());
    std::vector<matrix> others;
    for (const auto& neighbour : model.neighbours) {
        const signatures other{neighbour, model.stride};
        others.push_back(complex ? with_quadrature(other.stacked()) : matrix(other.stacked()));
    }
    using view = Eigen::Ref<const matrix>;
    const matrix doubled = complex ? with_quadrature(model.stacked()) : matrix();
    const view responses = complex ? view(doubled) : view(model.stacked());
    const matrix white = whitened(responses, others, with_isi ? 2 * model.stride : responses.rows(),
                                  complex || model.modulation.is_complex() ? noise : noise / 2);
    matrix precision = product(white, responses);
    precision.diagonal().array() += 1;
    matrix covariance = inverse(precision);
    matrix_rows weights = transposed_product(covariance.topRows(users), white);
    covariance.conservativeResize(users, users);
    for (int user = 0; model.modulation.has_four_levels() && user < users; user++)
        weights.col(user) /= output_gain(covariance(user, user));
    return {std::move(weights), {std::move(covariance), model.powers}};
}

feedforward::feedforward(filter_design design, int stride, real_vector carrier_offsets)
    : d_users(static_cast<int>(design.weights.cols())),
      d_window(static_cast<int>(design.weights.rows()) / 2),
      d_stride(stride),
      d_carrier_offsets(std::move(carrier_offsets)),
      d_statistics(std::move(design.of_output))
{
    if (d_carrier_offsets.size() > 0)
        design.weights = with_quadrature(design.weights);
    d_weights.resize(design.weights.size());
    float* out = d_weights.data();
    for (int tap = 0; tap < d_window; tap++) {
        const double *real = &design.weights(2 * tap, 0),
                     *imaginary = &design.weights(2 * tap + 1, 0);
        for (Eigen::Index filter = 0; filter < design.weights.cols(); filter++, out += 2) {
            out[0] = real[filter];
            out[1] = imaginary[filter];
        }
    }
}

void feedforward::apply(const sample* received,
                        std::size_t count,
                        float* linear,
                        Eigen::Index first) const
{
    const Eigen::Index rows = count, columns = d_users + d_carrier_offsets.size();
    float_rows parts(d_carrier_offsets.size() > 0 ? rows : 0, columns);
    simd::apply_filters({d_weights.data(), static_cast<int>(columns), d_window, d_stride},
                        reinterpret_cast<const float*>(received), count,
                        parts.size() > 0 ? parts.data() : linear);
    if (parts.size() > 0) {
        parts.array() *= phasors(d_carrier_offsets, rows, first).array();
        Eigen::Map<float_rows>(linear, rows, d_users) =
            parts.leftCols(d_users) + parts.rightCols(d_users);
    }
}

} // namespace gr::mud::kernel
