// SPDX-License-Identifier: GPL-3.0-or-later
// Solves for all users' channel taps by preconditioned conjugate gradients.
#include "kernel/math/algebra.h"
#include "kernel/math/require.h"
#include "kernel/simd/complex_rows.h"
#include "kernel/simd/simd.h"

#include "kernel/estimate/channel_estimator.h"

namespace gr::mud::kernel {
namespace {

double real_product(const complex_matrix& a, const complex_matrix& b)
{
    return a.reshaped().dot(b.reshaped()).real();
}

//! The weights with which fold() undoes each symbol and its carrier phase: real ones, or all their
//! real parts and then all their imaginary parts.
float_rows
rotated_symbols(float_rows symbols, Eigen::Index users, const real_vector& carrier_offsets)
{
    if (symbols.cols() == users)
        return carrier_offsets.size() == 0
                   ? symbols
                   : on_carriers({symbols.data(), symbols.rows(), users}, carrier_offsets);
    float_rows carriers = phasors(
        carrier_offsets.size() ? carrier_offsets : real_vector::Zero(users), symbols.rows());
    const float_rows real = symbols(Eigen::all, Eigen::seqN(0, users, 2)),
                     imaginary = symbols(Eigen::all, Eigen::seqN(1, users, 2));
    const auto cosines = carriers.leftCols(users), sines = carriers.rightCols(users);
    symbols << real.cwiseProduct(cosines) - imaginary.cwiseProduct(sines),
        real.cwiseProduct(sines) + imaginary.cwiseProduct(cosines);
    return symbols;
}

} // namespace

channel_estimator::channel_estimator(const matrix& codes,
                                     std::vector<tap_window> windows,
                                     int ports)
    : d_codes(codes), d_ports(ports), d_windows(std::move(windows))
{
    const auto chips = codes.cols();
    for (Eigen::Index user = 0; user < codes.rows(); user++) {
        const int taps = d_windows[user].count;
        d_unknowns += taps * ports;
        matrix autocorrelation = matrix::Zero(taps, taps);
        for (int lag = 0; lag < std::min<int>(taps, chips); lag++) {
            autocorrelation.diagonal(lag).setConstant(
                codes.row(user).head(chips - lag).dot(codes.row(user).tail(chips - lag)));
            autocorrelation.diagonal(-lag) = autocorrelation.diagonal(lag);
        }
        // A share of the code's energy, which keeps the inverse finite if its spectrum has nulls.
        constexpr double diagonal_loading = 1e-3;
        autocorrelation.diagonal().array() += diagonal_loading;
        d_inverses.push_back(inverse(autocorrelation));
    }
}

channel_state channel_estimator::blank() const
{
    int span = 0;
    for (const auto& window : d_windows)
        span = std::max(span, window.end());
    return {complex_matrix::Zero(d_codes.rows(), span * d_ports), d_ports};
}

Eigen::VectorXcf channel_estimator::predict(const observation& seen,
                                            const channel_state& channels) const
{
    auto model = effective_signatures(d_codes, channels);
    if (seen.symbols.cols() > d_codes.rows()) // all complex constellations have the same rails
        model = on_rails(std::move(model), constellation("qpsk"));
    Eigen::VectorXcf values =
        Eigen::VectorXcf::Zero((seen.symbols.rows() - 1) * model.stride + model.window());
    superposer(model).add(seen.symbols.data(), seen.symbols.rows(), values.data());
    values.head(seen.first * d_ports).setZero();
    values.tail(values.size() - seen.end * d_ports).setZero();
    return values;
}

//! For each user, the sum of the symbols' windows under its weights [window x users].
complex_matrix channel_estimator::fold(const float_rows& weights,
                                       const Eigen::VectorXcf& values,
                                       const channel_state& channels) const
{
    const auto users = d_codes.rows(), stride = d_codes.cols() * d_ports,
               window = stride - d_ports + channels.taps.cols();
    Eigen::MatrixXcf sums(window, weights.cols());
    simd::multiply({{weights.data(), 1, weights.cols()},
                    {reinterpret_cast<const float*>(values.data()), 2 * stride},
                    reinterpret_cast<float*>(sums.data()),
                    2 * window,
                    weights.cols(),
                    weights.rows(),
                    2 * window});
    if (weights.cols() > users) { // the cosines' sums less j times the sines'
        sums.leftCols(users).real() += sums.rightCols(users).imag();
        sums.leftCols(users).imag() -= sums.rightCols(users).real();
    }
    return sums.leftCols(users).cast<std::complex<double>>();
}

//! Xᴴ residual, for X the map from taps to chips.
complex_matrix channel_estimator::gradient(const float_rows& symbols,
                                           const Eigen::VectorXcf& residual,
                                           const channel_state& channels) const
{
    complex_matrix folded = fold(symbols, residual, channels),
                   result = complex_matrix::Zero(channels.taps.rows(), channels.taps.cols());
    const auto chips = d_codes.cols();
    Eigen::VectorXcd sums(result.cols());
    for (Eigen::Index user = 0; user < d_codes.rows(); user++) {
        if (channels.turns.size() > 0)
            shift_frequency(&folded(0, user), folded.rows() / d_ports, d_ports,
                            -channels.turns[user] / chips);
        const int first = d_windows[user].first * d_ports, count = d_windows[user].count * d_ports;
        simd::multiply_doubles({{&d_codes(user, 0), 0, d_codes.rows()},
                                {reinterpret_cast<double*>(&folded(first, user)), 2 * d_ports},
                                reinterpret_cast<double*>(sums.data()),
                                0,
                                1,
                                chips,
                                2 * count});
        result.row(user).segment(first, count) = sums.head(count);
    }
    return result;
}

complex_matrix channel_estimator::precondition(const complex_matrix& gradient) const
{
    complex_matrix result = gradient;
    for (Eigen::Index user = 0; user < d_codes.rows(); user++)
        for (int port = 0; port < d_ports; port++) {
            const int first = d_windows[user].first * d_ports + port;
            for (int tap = 0; tap < d_windows[user].count; tap++) {
                std::complex<double> sum = 0;
                for (int other = 0; other < d_windows[user].count; other++)
                    sum += d_inverses[user](other, tap) * gradient(user, first + other * d_ports);
                result(user, first + tap * d_ports) = sum;
            }
        }
    return result;
}

Eigen::VectorXcf channel_estimator::residual(const observation& seen,
                                             const channel_state& channels) const
{
    const auto first = seen.first * d_ports, rows = (seen.end - seen.first) * d_ports;
    Eigen::VectorXcf values = predict(seen, channels);
    values.segment(first, rows) =
        Eigen::VectorXcf::Map(seen.chips + first, rows) - values.segment(first, rows);
    return values;
}

channel_fit
channel_estimator::fit(const observation& seen, channel_state& channels, double tolerance) const
{
    const auto first = seen.first * d_ports, rows = (seen.end - seen.first) * d_ports;
    const double unknowns = d_unknowns;
    const float_rows symbols = rotated_symbols(seen.symbols, d_codes.rows(), channels.turns);
    Eigen::VectorXcf residual = this->residual(seen, channels);
    const Eigen::Map<const Eigen::VectorXcf> received(seen.chips + first, rows);
    // The share of the received energy below which a residual is single-precision rounding error.
    constexpr double rounding_share = 1e-13;
    const double rounding = rounding_share * energy_of(received);

    channel_state direction = channels;
    direction.taps.setZero();
    double energy = energy_of(residual), last_slope = INFINITY;
    for (int step = 0; step < 100; step++) {
        const complex_matrix uphill = gradient(symbols, residual, channels),
                             scaled = precondition(uphill);
        const double slope = real_product(uphill, scaled);
        if (!(slope > (tolerance * energy / rows + rounding) * symbols.rows()))
            break;
        direction.taps = scaled + slope / std::exchange(last_slope, slope) * direction.taps;
        const Eigen::VectorXcf change = predict(seen, direction);
        const double length = slope / energy_of(change);
        if (!std::isfinite(length))
            break;
        channels.taps += length * direction.taps;
        simd::add_multiple(-length, change.data(), change.size(), residual.data());
        energy = energy_of(residual);
        // Each step gains about this share of what the last did, so the next need not be tried.
        if (slope * length * unknowns / rows < tolerance * energy / rows)
            break;
    }
    const double noise = energy / std::max(rows - unknowns, 1.);
    return {std::move(residual), noise, noise * (1 + unknowns / rows)};
}

real_vector channel_estimator::refine_carrier_offsets(const observation& seen,
                                                      const channel_fit& last,
                                                      channel_state& channels) const
{
    const auto count = seen.symbols.rows();
    const float middle = (count - 1) / 2.f;
    const Eigen::VectorXf times = Eigen::VectorXf::LinSpaced(count, -middle, middle);
    const complex_matrix folded =
        fold(rotated_symbols(times.asDiagonal() * seen.symbols, d_codes.rows(), channels.turns),
             last.residual, channels);
    const complex_matrix responses = effective_signatures(d_codes, channels).responses;
    const real_vector curvatures =
        responses.colwise().squaredNorm() * static_cast<double>(times.squaredNorm());
    for (Eigen::Index user = 0; user < d_codes.rows(); user++)
        if (curvatures[user] > 0) {
            // A step holds only while the phases at the ends are off by less than a radian.
            const double change =
                std::clamp(responses.col(user).dot(folded.col(user)).imag() / curvatures[user],
                           -1. / middle, 1. / middle);
            channels.turns[user] += change;
            channels.taps.row(user) *= std::polar(1., -change * count / 2);
        }
    return 2 * curvatures;
}

//! With long codes, the pilots together are one symbol, whose code is all their chips.
static matrix pilot_codes(const link_spec& link)
{
    if (!link.long_codes || link.pilots == 0)
        return link.unit_codes();
    const float_rows pilots = link.pilot_symbols();
    const int length = link.chips_per_symbol();
    matrix codes(link.users(), link.pilots * length);
    for (int n = 0; n < link.pilots; n++)
        codes.middleCols(n * length, length) =
            pilots.row(n).cast<double>().asDiagonal() * link.unit_codes(n);
    return codes;
}

pilot_estimator::pilot_estimator(const link_spec& link)
    : d_estimator(pilot_codes(link),
                  std::vector<tap_window>(link.users(), {0, link.paths}),
                  link.chip_ports()),
      d_pilots(link.long_codes ? float_rows::Ones(1, link.users()) : link.pilot_symbols()),
      d_first(link.paths - 1),
      d_end(link.pilots * link.chips_per_symbol())
{
    const int needed = (link.users() + 1) * link.paths, chips = link.chips_per_symbol();
    require(d_end >= needed, "pilots is ", link.pilots, ", but ", link.users(), " users with ",
            link.paths, " paths need at least ", (needed + chips - 1) / chips);
}

std::pair<channel_state, double> pilot_estimator::estimate(const sample* chips) const
{
    // In noise variances. It is tiny, as the pilots are fitted only once and can run to
    // convergence.
    constexpr double tolerance = 1e-7;
    auto channels = d_estimator.blank();
    const auto fit = d_estimator.fit(
        {{d_pilots.data(), d_pilots.rows(), d_pilots.cols()}, chips, d_first, d_end}, channels,
        tolerance);
    return {channels, fit.effective_noise_variance};
}

double pilot_estimator::residual_power(const sample* chips, const channel_state& channels) const
{
    const observation seen{
        {d_pilots.data(), d_pilots.rows(), d_pilots.cols()}, chips, d_first, d_end};
    return energy_of(d_estimator.residual(seen, channels)) /
           ((d_end - d_first) * channels.antennas);
}

} // namespace gr::mud::kernel
