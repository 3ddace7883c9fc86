// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/support/blockwise_block.h"

#include "kernel/coding/decoders.h"
#include "kernel/coding/llr.h"
#include "kernel/link/interleaver.h"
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

class soft_to_llr_impl : public soft_to_llr, public blockwise_block<float, float>
{
public:
    explicit soft_to_llr_impl(const link_spec& link)
        : block("soft_to_llr", ports<float>(link.users()), ports<float>(link.users())),
          blockwise_block(link, link.fec.block_size),
          d_size(link.fec.block_size)
    {
    }

private:
    void convert(const float* soft, std::size_t blocks) override
    {
        for (std::size_t n = 0; n < blocks; n++)
            kernel::soft_to_llr(soft + n * d_size * d_users, d_size, d_users, d_out.append(d_size));
    }

    const std::size_t d_size;
};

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

encoder::sptr encoder::make(const link_spec& link)
{
    return gnuradio::make_block_sptr<encoder_impl>(link,
                                                   kernel::convolutional_code(link.checked().fec));
}

interleaver::sptr interleaver::make(const link_spec& link, bool inverse)
{
    return gnuradio::make_block_sptr<interleaver_impl>(link.checked(), inverse);
}

soft_to_llr::sptr soft_to_llr::make(const link_spec& link)
{
    return gnuradio::make_block_sptr<soft_to_llr_impl>(link.checked());
}

viterbi_decoder::sptr viterbi_decoder::make(const link_spec& link, const std::string& metric)
{
    return gnuradio::make_block_sptr<viterbi_decoder_impl>(link.checked(),
                                                           kernel::is_hamming(metric));
}

siso_decoder::sptr siso_decoder::make(const link_spec& link, const std::string& algorithm)
{
    return gnuradio::make_block_sptr<siso_decoder_impl>(link.checked(),
                                                        kernel::is_max_log(algorithm));
}

} // namespace gr::mud
