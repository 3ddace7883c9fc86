// SPDX-License-Identifier: GPL-3.0-or-later
// Makes the chips of many bursts quickly, for simulated traffic.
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
    d_format.modulate({user}, float_rows::Ones(d_format.data_symbols(), 1), burst.data());
    return d_blank_bursts[user] = burst.real();
}

Eigen::VectorXf burst_source::chips(int user, const bytes& payload)
{
    const int symbols = d_format.data_symbols(), block = d_code.block_size();
    bytes bits(d_format.information_bits());
    d_format.pack(user, payload, bits.data(), 1);
    std::vector<float> code_bits(symbols);
    d_code.encode(bits.data(), symbols / block, 1, code_bits.data());

    Eigen::VectorXf burst = blank_burst(user);
    const auto& order = d_interleavers->permutation(user);
    for (Eigen::Index n = 0; n < symbols; n++)
        burst.segment(burst.size() - (symbols - n) * d_chips_per_symbol, d_chips_per_symbol) *=
            code_bits[n - n % block + order[n % block]];
    return burst;
}

} // namespace gr::mud::kernel
