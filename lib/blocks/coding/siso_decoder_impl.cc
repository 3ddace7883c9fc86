// SPDX-License-Identifier: GPL-3.0-or-later
// The SISO Decoder block: gives each user's a-posteriori LLRs by the BCJR algorithm.
#include "blocks/support/blockwise_block.h"
#include "kernel/coding/decoders.h"
#include <gnuradio/mud/coding.h>

namespace gr::mud {
namespace {

class siso_decoder_impl : public siso_decoder, public blockwise_block<float, float>
{
public:
    siso_decoder_impl(const link_spec& link, bool max_log)
        : block("siso_decoder", ports<float>(link.users()), ports<float>(link.users(), 1, 2)),
          blockwise_block(link, link.fec.block_size),
          d_code(link.fec),
          d_decoder(d_code),
          d_max_log(max_log)
    {
    }

private:
    void convert(const float* llrs, std::size_t blocks) override
    {
        const auto size = blocks * d_code.block_size();
        d_decoder.bcjr(llrs, blocks, d_users, d_max_log, d_outputs[1].append(size),
                       d_outputs[2].append(size), d_out.append(blocks * d_code.information_bits()));
    }

    const kernel::convolutional_code d_code;
    kernel::trellis_decoder d_decoder;
    const bool d_max_log;
};

} // namespace

siso_decoder::sptr siso_decoder::make(const link_spec& link, const std::string& algorithm)
{
    return gnuradio::make_block_sptr<siso_decoder_impl>(link.checked(),
                                                        kernel::is_max_log(algorithm));
}

} // namespace gr::mud
