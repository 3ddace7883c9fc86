// SPDX-License-Identifier: GPL-3.0-or-later
// Makes the chips of many bursts quickly, for simulated traffic.
#include "kernel/math/require.h"

#include "kernel/sim/burst_source.h"

namespace gr::mud::kernel {

burst_source::burst_source(const link_spec& link,
                           std::shared_ptr<const interleaver_bank> interleavers)
    : d_format(link),
      d_code(link.fec),
      d_interleavers(std::move(interleavers)),
      d_chips_per_symbol(link.chips_per_symbol())
{
}

const Eigen::VectorXf& burst_source::blank_burst(int user)
{
    if (const auto found = d_blank_bursts.find(user); found != d_blank_bursts.end())
        return found->second;
    // This is 64 MiB. A link with more users or longer bursts makes some of them anew each time.
    constexpr std::size_t most_kept_chips = 1 << 24;
    if (d_blank_bursts.size() * d_format.chips() > most_kept_chips)
        d_blank_bursts.erase(std::prev(d_blank_bursts.end()));
    Eigen::VectorXcf burst = Eigen::VectorXcf::Zero(d_format.chips());
    d_format.modulate({user}, float_rows::Ones(d_format.code_bits(), 1), burst.data());
    burst.tail(d_format.data_symbols() * Eigen::Index{d_chips_per_symbol}) /=
        d_format.modulation().level();
    return d_blank_bursts[user] = burst.real();
}

float_rows burst_source::data_symbols(int user, const bytes& payload) const
{
    const int size = d_format.code_bits(), block = d_code.block_size();
    bytes bits(d_format.information_bits());
    d_format.pack(user, payload, bits.data(), 1);
    std::vector<float> code_bits(size), interleaved(size);
    d_code.encode(bits.data(), size / block, 1, code_bits.data());
    const auto& order = d_interleavers->permutation(user);
    for (int n = 0; n < size; n++)
        interleaved[n] = code_bits[n - n % block + order[n % block]];
    float_rows symbols(d_format.data_symbols(), d_format.modulation().rails());
    d_format.modulation().map(interleaved.data(), symbols.rows(), 1, symbols.data());
    return symbols;
}

Eigen::VectorXf burst_source::chips(int user, const bytes& payload)
{
    require(!is_complex(), "the link's bursts have complex chips");
    const float_rows symbols = data_symbols(user, payload);
    Eigen::VectorXf burst = blank_burst(user);
    for (Eigen::Index n = 0, count = symbols.rows(); n < count; n++)
        burst.segment(burst.size() - (count - n) * d_chips_per_symbol, d_chips_per_symbol) *=
            symbols(n, 0);
    return burst;
}

Eigen::VectorXcf burst_source::complex_chips(int user, const bytes& payload)
{
    const float_rows symbols = data_symbols(user, payload);
    Eigen::VectorXcf burst = blank_burst(user).cast<sample>();
    for (Eigen::Index n = 0, count = symbols.rows(); n < count; n++)
        burst.segment(burst.size() - (count - n) * d_chips_per_symbol, d_chips_per_symbol) *=
            sample(symbols(n, 0), is_complex() ? symbols(n, 1) : 0);
    return burst;
}

} // namespace gr::mud::kernel
