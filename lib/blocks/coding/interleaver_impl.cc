// SPDX-License-Identifier: GPL-3.0-or-later
// The Interleaver block: permutes each user's code blocks, or undoes that.
#include "blocks/support/blockwise_block.h"
#include "kernel/link/interleaver.h"
#include <gnuradio/mud/coding.h>

namespace gr::mud {
namespace {

class interleaver_impl : public interleaver, public blockwise_block<float, float>
{
public:
    interleaver_impl(const link_spec& link, bool inverse)
        : block("interleaver", ports<float>(link.users()), ports<float>(link.users())),
          blockwise_block(link, link.fec.block_size),
          d_bank(link),
          d_inverse(inverse)
    {
    }

private:
    void convert(const float* in, std::size_t blocks) override
    {
        float* out = d_out.append(blocks * d_bank.size());
        d_inverse ? d_bank.deinterleave(in, blocks, out) : d_bank.interleave(in, blocks, out);
    }

    const kernel::interleaver_bank d_bank;
    const bool d_inverse;
};

} // namespace

interleaver::sptr interleaver::make(const link_spec& link, bool inverse)
{
    return gnuradio::make_block_sptr<interleaver_impl>(link.checked(), inverse);
}

} // namespace gr::mud
