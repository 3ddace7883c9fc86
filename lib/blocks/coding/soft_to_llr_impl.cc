// SPDX-License-Identifier: GPL-3.0-or-later
// The block that scales a detector's soft output to log-likelihood ratios.
#include "blocks/support/blockwise_block.h"
#include "kernel/coding/llr.h"
#include <gnuradio/mud/coding.h>

namespace gr::mud {
namespace {

class soft_to_llr_impl : public soft_to_llr, public blockwise_block<float, float>
{
public:
    explicit soft_to_llr_impl(const link_spec& link)
        : block("soft_to_llr", ports<float>(link.rails()), ports<float>(link.users())),
          blockwise_block(link, link.block_symbols()),
          d_size(link.block_symbols()),
          d_modulation(link)
    {
    }

private:
    void convert(const float* soft, std::size_t blocks) override
    {
        for (std::size_t n = 0; n < blocks; n++)
            kernel::soft_to_llr(soft + n * d_size * d_in.width(), d_size, d_users,
                                d_out.append(d_size * d_modulation.bits()), d_modulation);
    }

    const std::size_t d_size;
    const kernel::constellation d_modulation;
};

} // namespace

soft_to_llr::sptr soft_to_llr::make(const link_spec& link)
{
    return gnuradio::make_block_sptr<soft_to_llr_impl>(link.checked());
}

} // namespace gr::mud
