// SPDX-License-Identifier: GPL-3.0-or-later
// The Encoder block: applies the link's convolutional code to each user's bits.
#include "blocks/support/blockwise_block.h"
#include <gnuradio/mud/coding.h>

namespace gr::mud {
namespace {

class encoder_impl : public encoder, public blockwise_block<std::uint8_t, float>
{
public:
    encoder_impl(const link_spec& link, const kernel::convolutional_code& code)
        : block("encoder", ports<std::uint8_t>(link.users()), ports<float>(link.users())),
          blockwise_block(link, code.information_bits()),
          d_code(code)
    {
    }

private:
    void convert(const std::uint8_t* bits, std::size_t blocks) override
    {
        d_code.encode(bits, blocks, d_users, d_out.append(blocks * d_code.block_size()));
    }

    const kernel::convolutional_code d_code;
};

} // namespace

encoder::sptr encoder::make(const link_spec& link)
{
    return gnuradio::make_block_sptr<encoder_impl>(link,
                                                   kernel::convolutional_code(link.checked().fec));
}

} // namespace gr::mud
