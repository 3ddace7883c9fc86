// SPDX-License-Identifier: GPL-3.0-or-later
// Convolves spreading codes with channels, and sums the users' signals.
#include "kernel/math/algebra.h"
#include "kernel/math/require.h"
#include "kernel/simd/simd.h"

#include "kernel/link/signatures.h"

namespace gr::mud::kernel {

signatures signatures::of(const std::vector<int>& users) const
{
    const auto some = [&](const real_vector& all) {
        return all.size() ? real_vector(all(users)) : all;
    };
    return {responses(Eigen::all, users), stride, some(powers),
            some(carrier_offsets),        {},     modulation};
}

signatures on_rails(signatures model, constellation modulation)
{
    model.modulation = modulation;
    if (!modulation.is_complex())
        return model;
    const auto split = [](complex_matrix& responses) {
        complex_matrix both(2 * responses.rows(), responses.cols());
        both << responses, responses * std::complex<double>(0, 1);
        both.resize(responses.rows(), 2 * responses.cols()); // the same size, so the values stay
        responses = std::move(both);
    };
    split(model.responses);
    std::for_each(model.neighbours.begin(), model.neighbours.end(), split);
    for (auto* values : {&model.powers, &model.carrier_offsets})
        *values = matrix(values->transpose().replicate(2, 1)).reshaped();
    return model;
}

std::vector<int> rails_of(const std::vector<int>& users, constellation modulation)
{
    std::vector<int> rails;
    rails.reserve(users.size() * modulation.rails());
    for (const int user : users)
        for (int rail = 0; rail < modulation.rails(); rail++)
            rails.push_back(user * modulation.rails() + rail);
    return rails;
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
    const Eigen::Index span = taps.cols() / antennas, length = chips + span - 1;
    // Each code lies between zeros, which its neighbours share.
    matrix padded = matrix::Zero(length, users + 2 + simd::convolved_at_once / length);
    padded.block(0, 1, chips, users) = transposed(codes);
    complex_matrix responses(length * antennas, users);
    Eigen::VectorXcd own(span), response(length + simd::convolved_at_once);
    for (Eigen::Index user = 0; user < users; user++) {
        for (Eigen::Index antenna = 0; antenna < antennas; antenna++) {
            Eigen::Index first = span, end = 0; // of the taps that are not zero
            for (Eigen::Index tap = 0; tap < span; tap++)
                if ((own[tap] = taps(user, tap * antennas + antenna)) != 0.) {
                    first = std::min(first, tap);
                    end = tap + 1;
                }
            simd::convolve(&padded(0, user + 1) - first,
                           reinterpret_cast<double*>(own.data() + first), end - first, length,
                           reinterpret_cast<double*>(response.data()));
            if (antennas == 1)
                responses.col(user) = response.head(length);
            else
                responses(Eigen::seqN(antenna, length, antennas), user) = response.head(length);
        }
        if (channels.turns.size() > 0)
            shift_frequency(&responses(0, user), length, antennas, channels.turns[user] / chips);
    }
    return {std::move(responses), static_cast<int>(chips * antennas), powers, channels.turns};
}

signatures scrambled_signatures(const std::function<matrix(int shift)>& codes,
                                const channel_state& channels)
{
    auto model = effective_signatures(codes(0), channels);
    const int reach = (model.window() - 1) / model.stride;
    for (int shift = -reach; shift <= reach; shift++)
        if (shift != 0)
            model.neighbours.push_back(
                effective_signatures(codes(shift), channels.advanced(shift)).responses);
    return model;
}

float_rows phasors(const real_vector& carrier_offsets, Eigen::Index count, Eigen::Index first)
{
    const auto users = carrier_offsets.size();
    const Eigen::ArrayXd cosines = carrier_offsets.array().cos(),
                         sines = carrier_offsets.array().sin();
    Eigen::ArrayXd real = (first * carrier_offsets).array().cos(),
                   imaginary = (first * carrier_offsets).array().sin(), next(users);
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

float_rows on_carriers(const Eigen::Map<const float_rows>& symbols,
                       const real_vector& carrier_offsets,
                       Eigen::Index first)
{
    float_rows parts = phasors(carrier_offsets, symbols.rows(), first);
    parts.leftCols(symbols.cols()).array() *= symbols.array();
    parts.rightCols(symbols.cols()).array() *= symbols.array();
    return parts;
}

superposer::superposer(const signatures& model)
    : d_stride(model.stride), d_carrier_offsets(model.carrier_offsets)
{
    const Eigen::Index users = model.users(), size = 2 * model.window();
    d_responses.resize(users + d_carrier_offsets.size(), size);
    const double* const in = model.stacked().data();
    float *const own = d_responses.data(), *const turned = own + users * size;
    std::copy_n(in, users * size, own);
    for (Eigen::Index n = 0; n < d_carrier_offsets.size() * size; n += 2) {
        turned[n] = -own[n + 1];
        turned[n + 1] = own[n];
    }
}

void superposer::add(const float* symbols, std::size_t count, sample* out, Eigen::Index first) const
{
    const std::ptrdiff_t depth = d_responses.rows(), size = d_responses.cols(), step = 2 * d_stride,
                         rows = count;
    float_rows rotated;
    if (d_carrier_offsets.size() > 0) {
        rotated = on_carriers({symbols, rows, d_carrier_offsets.size()}, d_carrier_offsets, first);
        symbols = rotated.data();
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
