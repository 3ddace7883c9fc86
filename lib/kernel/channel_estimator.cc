// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/algebra.h"
#include "kernel/require.h"
#include "kernel/simd/simd.h"

#include <gnuradio/mud/kernel/channel_estimator.h>

namespace gr::mud::kernel {
namespace {

//! Entry (k, j) sums x_k[n] x_j[n + lag] over all n, for x a user's spread symbols.
//! \param products entry (k, j) of element d sums b_k(i) b_j(i + d)
matrix chip_correlations(const matrix& codes, const std::vector<matrix>& products, int lag)
{
    const auto chips = codes.cols(), whole = lag / chips, part = lag % chips;
    matrix sum = products[whole].cwiseProduct(inner_products(
        codes.leftCols(chips - part).transpose(), codes.rightCols(chips - part).transpose()));
    if (part > 0)
        sum += products[whole + 1].cwiseProduct(
            inner_products(codes.rightCols(part).transpose(), codes.leftCols(part).transpose()));
    return sum;
}

//! XᵀX, where row n of X holds x_k[n - tap] at column k * taps + tap, over the rows that are used.
matrix normal_matrix(const matrix& codes, const float_rows& symbols, int taps)
{
    const Eigen::Index users = codes.rows(), chips = codes.cols(), count = symbols.rows();
    std::vector<matrix> products;
    float_rows product(users, users);
    for (Eigen::Index shift = 0; shift <= (taps + chips - 2) / chips; shift++) {
        simd::multiply({{symbols.data(), 1, users},
                        {symbols.data() + shift * users, users},
                        product.data(),
                        users,
                        users,
                        count - shift,
                        users});
        products.emplace_back(product.cast<double>());
    }
    // A symbol's square is 1 even where its mean is not ±1.
    products[0].diagonal().setConstant(count);

    matrix normal(users * taps, users * taps);
    for (int lag = 0; lag < taps; lag++) {
        const matrix correlations = chip_correlations(codes, products, lag);
        for (int tap = lag; tap < taps; tap++)
            for (Eigen::Index k = 0; k < users; k++)
                for (Eigen::Index j = 0; j < users; j++)
                    normal(k * taps + tap, j * taps + tap - lag) =
                        normal(j * taps + tap - lag, k * taps + tap) = correlations(k, j);
    }
    matrix unused = matrix::Zero(2 * (taps - 1), users * taps);
    for (int row = 0; row < unused.rows(); row++)
        for (int tap = 0; tap < taps; tap++) {
            const auto n = (row < taps - 1 ? row : count * chips + row - (taps - 1)) - tap;
            for (Eigen::Index k = 0; k < users && n >= 0 && n < count * chips; k++)
                unused(row, k * taps + tap) = symbols(n / chips, k) * codes(k, n % chips);
        }
    return normal - inner_products(unused, unused);
}

} // namespace

channel_estimator::channel_estimator(const matrix& codes, const float_rows& symbols, int taps)
    : d_codes(codes), d_symbols(symbols), d_taps(taps)
{
    const auto users = codes.rows(), chips = codes.cols(), unknowns = users * taps;
    require(symbols.cols() == users, "the symbols are of ", symbols.cols(),
            " users, but the codes of ", users);
    require(unknowns <= 4096, users, " users with ", taps, " taps each have ", unknowns,
            " unknowns, but at most 4096 can be estimated");
    require(symbols.rows() * chips >= unknowns + taps, "pilots is ", symbols.rows(), ", but ",
            users, " users with ", taps, " taps each need at least ",
            (unknowns + taps + chips - 1) / chips);
    matrix normal = normal_matrix(codes, symbols, taps);
    // Users whose codes and symbols both agree cannot be told apart; they share the estimate.
    normal.diagonal().array() += 1e-6 * symbols.rows();
    d_inverse = inverse(normal);
    for (Eigen::Index user = 0; user < users; user++)
        d_precision.push_back(inverse(d_inverse.block(user * taps, user * taps, taps, taps)));
}

channel_estimate channel_estimator::estimate(const sample* chips) const
{
    const Eigen::Index users = d_codes.rows(), length = d_codes.cols(), count = d_symbols.rows();
    const Eigen::Index tail = d_taps - 1, used = count * length - tail, window = length + tail;
    Eigen::VectorXcf received = Eigen::VectorXcf::Zero(count * length + tail);
    received.segment(tail, used) = Eigen::Map<const Eigen::VectorXcf>(chips + tail, used);

    float_rows folded(users, 2 * window);
    simd::multiply({{d_symbols.data(), 1, users},
                    {reinterpret_cast<const float*>(received.data()), 2 * length},
                    folded.data(),
                    2 * window,
                    users,
                    count,
                    2 * window});
    matrix matched = matrix::Zero(users * d_taps, 2);
    for (Eigen::Index user = 0; user < users; user++)
        for (int tap = 0; tap < d_taps; tap++)
            for (Eigen::Index chip = 0; chip < length; chip++)
                for (int part = 0; part < 2; part++)
                    matched(user * d_taps + tap, part) +=
                        d_codes(user, chip) * folded(user, 2 * (chip + tap) + part);
    const matrix taps = inner_products(d_inverse, matched);

    const double energy = received.cast<std::complex<double>>().squaredNorm();
    const double left_over = std::max(energy - taps.cwiseProduct(matched).sum(), 1e-7 * energy);
    const double noise = left_over / (used - taps.rows());
    channel_estimate result{complex_matrix(users, d_taps), noise * (used + taps.rows()) / used,
                            real_vector::Zero(users)};
    for (Eigen::Index user = 0; user < users; user++) {
        const matrix own = taps.middleRows(user * d_taps, d_taps);
        result.channels.row(user).real() = own.col(0);
        result.channels.row(user).imag() = own.col(1);
        if (noise > 0)
            result.evidence[user] =
                inner_products(d_precision[user], own).cwiseProduct(own).sum() / noise;
    }
    return result;
}

} // namespace gr::mud::kernel
