// SPDX-License-Identifier: GPL-3.0-or-later
// The Symbol Mapper block: turns each user's code bits into points of the link's constellation.
#include "blocks/support/blockwise_block.h"
#include <gnuradio/mud/coding.h>

namespace gr::mud {
namespace {

class symbol_mapper_impl : public symbol_mapper, public blockwise_block<float, float>
{
public:
    explicit symbol_mapper_impl(const link_spec& link)
        : block("symbol_mapper", ports<float>(link.users()), ports<float>(link.rails())),
          blockwise_block(link, link.fec.block_size),
          d_symbols(link.block_symbols()),
          d_modulation(link)
    {
    }

private:
    void convert(const float* bits, std::size_t blocks) override
    {
        d_modulation.map(bits, blocks * d_symbols, d_users, d_out.append(blocks * d_symbols));
    }

    const std::size_t d_symbols;
    const kernel::constellation d_modulation;
};

} // namespace

symbol_mapper::sptr symbol_mapper::make(const link_spec& link)
{
    return gnuradio::make_block_sptr<symbol_mapper_impl>(link.checked());
}

} // namespace gr::mud
