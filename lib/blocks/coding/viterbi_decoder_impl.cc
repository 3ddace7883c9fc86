// SPDX-License-Identifier: GPL-3.0-or-later
// The Viterbi Decoder block: finds each user's most likely information bits.
#include "blocks/support/blockwise_block.h"
#include "kernel/coding/decoders.h"
#include <gnuradio/mud/coding.h>

namespace gr::mud {
namespace {

class viterbi_decoder_impl : public viterbi_decoder, public blockwise_block<float, std::uint8_t>
{
public:
    viterbi_decoder_impl(const link_spec& link, bool hamming)
        : block("viterbi_decoder", ports<float>(link.users()), ports<std::uint8_t>(link.users())),
          blockwise_block(link, link.fec.block_size),
          d_code(link.fec),
          d_decoder(d_code),
          d_hamming(hamming)
    {
    }

private:
    void convert(const float* llrs, std::size_t blocks) override
    {
        d_decoder.viterbi(llrs, blocks, d_users, d_hamming,
                          d_out.append(blocks * d_code.information_bits()));
    }

    const kernel::convolutional_code d_code;
    kernel::trellis_decoder d_decoder;
    const bool d_hamming;
};

} // namespace

viterbi_decoder::sptr viterbi_decoder::make(const link_spec& link, const std::string& metric)
{
    return gnuradio::make_block_sptr<viterbi_decoder_impl>(link.checked(),
                                                           kernel::is_hamming(metric));
}

} // namespace gr::mud
