// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/require.h"
#include "kernel/simd/simd.h"

#include <gnuradio/mud/kernel/signatures.h>

namespace gr::mud::kernel {

signatures effective_signatures(const matrix& codes, const complex_matrix& channels)
{
    const auto users = codes.rows(), chips = codes.cols(), taps = channels.cols();
    require(channels.rows() == users && taps > 0, "channels is ", channels.rows(), " by ", taps,
            ", but needs a row of taps for each of the link's ", users, " users");
    const real_vector powers = channels.rowwise().squaredNorm();
    require(powers.allFinite(), "channels holds NaN or infinity");
    complex_matrix responses = complex_matrix::Zero(chips + taps - 1, users);
    for (Eigen::Index user = 0; user < users; user++)
        for (Eigen::Index tap = 0; tap < taps; tap++)
            responses.col(user).segment(tap, chips) += channels(user, tap) * codes.row(user);
    return {std::move(responses), static_cast<int>(chips), powers};
}

superposer::superposer(const signatures& model)
    : d_responses(model.stacked().transpose().cast<float>()), d_stride(model.stride)
{
}

void superposer::add(const float* symbols, std::size_t count, sample* out) const
{
    const std::ptrdiff_t users = d_responses.rows(), size = d_responses.cols(), step = 2 * d_stride;
    // The latest part first, so that each value gets its terms in the order of their symbols and
    // rounds the same way however the symbols are split among calls.
    for (auto part = (size - 1) / step * step; part >= 0; part -= step)
        simd::multiply({{symbols, users},
                        {d_responses.data() + part, size},
                        reinterpret_cast<float*>(out) + part,
                        step,
                        static_cast<std::ptrdiff_t>(count),
                        users,
                        std::min(step, size - part),
                        true});
}

} // namespace gr::mud::kernel
