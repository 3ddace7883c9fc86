// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/algebra.h"
#include "kernel/require.h"
#include "kernel/simd/simd.h"

#include <gnuradio/mud/kernel/feedforward.h>
#include <gnuradio/mud/kernel/knowledge.h>

namespace gr::mud::kernel {
namespace {

//! The least noise that a design assumes, relative to the strongest user. It keeps the inverses
//! sound with no noise, identical codes or more users than dimensions.
constexpr double least_noise = 1e-9;

//! C⁻¹P, for C the covariance of white noise and of the neighbouring symbols. Those reach only the
//! two ends of the window, so only those rows need a solve.
matrix whitened(const matrix& responses,
                const std::vector<matrix>& others,
                Eigen::Index stride,
                double noise)
{
    const auto rows = responses.rows(), users = responses.cols(), overlap = rows - stride;
    matrix result = responses * (1 / noise);
    if (overlap == 0)
        return result;
    std::vector<Eigen::Index> ends;
    ends.reserve(rows);
    for (Eigen::Index row = 0; row < rows; row++)
        if (row < overlap || row >= stride)
            ends.push_back(row);
    const auto reach = (rows - 1) / stride;
    matrix neighbours = matrix::Zero(2 * reach * users, ends.size()), own(ends.size(), users);
    for (Eigen::Index shift = -reach, at = 0; shift <= reach; at += shift++ ? users : 0)
        for (std::size_t end = 0; shift && end < ends.size(); end++)
            if (const auto row = ends[end] - shift * stride; row >= 0 && row < rows)
                neighbours.col(end).segment(at, users) =
                    (others.empty() ? responses : others[at / users]).row(row);
    matrix covariance = inner_products(neighbours, neighbours);
    covariance.diagonal().array() += noise;
    for (std::size_t end = 0; end < ends.size(); end++)
        own.row(end) = responses.row(ends[end]);
    own = product(inverse(covariance), own);
    for (std::size_t end = 0; end < ends.size(); end++)
        result.row(ends[end]) = own.row(end);
    return result;
}

} // namespace

filter_kind filter_kind_named(const std::string& name)
{
    return static_cast<filter_kind>(
        choose("filter", name, {"widely-linear", "strictly-linear", "matched"}));
}

filter_design
design_filters(const signatures& model, double noise_variance, filter_kind kind, bool with_isi)
{
    check_noise_variance(noise_variance);
    matrix responses = model.stacked();
    const int users = model.users();
    const real_vector energies = responses.colwise().squaredNorm();
    double noise = std::max({noise_variance, least_noise * energies.maxCoeff(), 1e-70});

    if (kind == filter_kind::matched) {
        const real_vector gains = (energies.array() > 1e-70).select(energies.cwiseInverse(), 0);
        return {responses * gains.asDiagonal(), {{}, model.powers}};
    }
    std::vector<matrix> others;
    for (const auto& neighbour : model.neighbours)
        others.emplace_back(signatures{neighbour, model.stride}.stacked());
    if (kind == filter_kind::strictly_linear || model.is_turning()) {
        // A complex filter is the real one that takes each symbol to have a quadrature part too.
        responses = with_quadrature(responses);
        for (auto& other : others)
            other = with_quadrature(other);
    } else {
        noise /= 2;
    }
    const matrix white =
        whitened(responses, others, with_isi ? 2 * model.stride : responses.rows(), noise);
    matrix precision = inner_products(responses, white);
    precision.diagonal().array() += 1;
    const matrix covariance = inverse(precision);
    return {product(white, covariance.leftCols(users)),
            {covariance.topLeftCorner(users, users), model.powers}};
}

feedforward::feedforward(filter_design design, int stride, real_vector turns)
    : d_users(static_cast<int>(design.weights.cols())),
      d_window(static_cast<int>(design.weights.rows()) / 2),
      d_stride(stride),
      d_turns(std::move(turns)),
      d_statistics(std::move(design.of_output))
{
    if (d_turns.size() > 0)
        design.weights = with_quadrature(design.weights);
    d_weights.resize(design.weights.size());
    Eigen::Map<float_rows>(d_weights.data(), 2 * d_window, design.weights.cols()) =
        design.weights.cast<float>();
}

void feedforward::apply(const sample* received,
                        std::size_t count,
                        float* linear,
                        Eigen::Index first) const
{
    const Eigen::Index rows = count, columns = d_users + d_turns.size();
    float_rows parts(d_turns.size() > 0 ? rows : 0, columns);
    simd::multiply({{reinterpret_cast<const float*>(received), 2 * d_stride},
                    {d_weights.data(), columns},
                    parts.size() > 0 ? parts.data() : linear,
                    columns,
                    rows,
                    2 * d_window,
                    columns});
    if (parts.size() > 0) {
        parts.array() *= phasors(d_turns, rows, first).array();
        Eigen::Map<float_rows>(linear, rows, d_users) =
            parts.leftCols(d_users) + parts.rightCols(d_users);
    }
}

} // namespace gr::mud::kernel
