// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/algebra.h"
#include "kernel/require.h"
#include "kernel/simd/simd.h"

#include <gnuradio/mud/kernel/signatures.h>

namespace gr::mud::kernel {

signatures signatures::of(const std::vector<int>& users) const
{
    const auto some = [&](const real_vector& all) {
        return all.size() ? real_vector(all(users)) : all;
    };
    return {responses(Eigen::all, users), stride, some(powers), some(turns)};
}

channel_state channel_state::advanced(double symbols) const
{
    channel_state later = *this;
    for (Eigen::Index user = 0; user < turns.size(); user++)
        later.taps.row(user) *= std::polar(1., turns[user] * symbols);
    return later;
}

signatures effective_signatures(const matrix& codes, const channel_state& channels)
{
    const Eigen::Index users = codes.rows(), chips = codes.cols(), antennas = channels.antennas;
    const auto& taps = channels.taps;
    require(taps.rows() == users && taps.cols() > 0 && taps.cols() % antennas == 0, "channels is ",
            taps.rows(), " by ", taps.cols(), ", but needs a row of taps for each of the link's ",
            users, " users");
    const real_vector powers = taps.rowwise().squaredNorm();
    require(powers.allFinite() && channels.turns.allFinite(), "channels holds NaN or infinity");
    complex_matrix responses = complex_matrix::Zero((chips - 1) * antennas + taps.cols(), users);
    const matrix by_user = transposed(codes);
    for (Eigen::Index user = 0; user < users; user++) {
        std::complex<double>* response = &responses(0, user);
        const double* code = &by_user(0, user);
        for (Eigen::Index column = 0; column < taps.cols(); column++)
            if (const auto tap = taps(user, column); tap != 0.) {
                const Eigen::Array2d parts(tap.real(), tap.imag());
                auto* out = reinterpret_cast<double*>(response + column);
                for (Eigen::Index chip = 0; chip < chips; chip++, out += 2 * antennas)
                    Eigen::Array2d::Map(out) += code[chip] * parts;
            }
        if (channels.turns.size() > 0)
            turn(response, responses.rows() / antennas, antennas, channels.turns[user] / chips);
    }
    return {std::move(responses), static_cast<int>(chips * antennas), powers, channels.turns};
}

float_rows phasors(const real_vector& turns, Eigen::Index count, Eigen::Index first)
{
    const auto users = turns.size();
    const Eigen::ArrayXd cosines = turns.array().cos(), sines = turns.array().sin();
    Eigen::ArrayXd real = (first * turns).array().cos(), imaginary = (first * turns).array().sin(),
                   next(users);
    float_rows rows(count, 2 * users);
    for (Eigen::Index n = 0; n < count; n++) {
        rows.row(n).head(users) = real.cast<float>();
        rows.row(n).tail(users) = imaginary.cast<float>();
        next = real * cosines - imaginary * sines;
        imaginary = real * sines + imaginary * cosines;
        real.swap(next);
    }
    return rows;
}

superposer::superposer(const signatures& model) : d_stride(model.stride), d_turns(model.turns)
{
    if (model.is_turning())
        d_responses = with_quadrature(model.stacked()).transpose().cast<float>();
    else
        d_responses = model.stacked().transpose().cast<float>();
}

void superposer::add(const float* symbols, std::size_t count, sample* out, Eigen::Index first) const
{
    const std::ptrdiff_t depth = d_responses.rows(), size = d_responses.cols(), step = 2 * d_stride,
                         rows = count;
    float_rows turned;
    if (d_turns.size() > 0) {
        turned =
            phasors(d_turns, rows, first)
                .cwiseProduct(
                    Eigen::Map<const float_rows>(symbols, rows, d_turns.size()).replicate(1, 2));
        symbols = turned.data();
    }
    // The latest part first, so that each value gets its terms in the order of their symbols and
    // rounds the same way however the symbols are split among calls.
    for (auto part = (size - 1) / step * step; part >= 0; part -= step)
        simd::multiply({{symbols, depth},
                        {d_responses.data() + part, size},
                        reinterpret_cast<float*>(out) + part,
                        step,
                        rows,
                        depth,
                        std::min(step, size - part),
                        true});
}

} // namespace gr::mud::kernel
