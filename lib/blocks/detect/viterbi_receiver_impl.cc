// SPDX-License-Identifier: GPL-3.0-or-later
// The block for decision feedback from Viterbi decoders.
#include "blocks/support/blockwise_block.h"
#include "blocks/support/statistics_reader.h"

#include "kernel/detect/viterbi_receiver.h"
#include <gnuradio/mud/viterbi_receiver.h>

namespace gr::mud {
namespace {

class viterbi_receiver_impl : public viterbi_receiver, public blockwise_block<float, std::uint8_t>
{
public:
    viterbi_receiver_impl(const link_spec& link,
                          const kernel::detector_recipe& detector,
                          bool hamming)
        : block("viterbi_receiver", ports<float>(link.rails()), ports<std::uint8_t>(link.users())),
          blockwise_block(link, link.block_symbols()),
          d_block_values(link.block_symbols() * std::size_t(link.rails())),
          d_code(link.fec),
          d_receiver(link.fec,
                     std::make_shared<kernel::interleaver_bank>(link),
                     detector,
                     hamming,
                     kernel::constellation(link)),
          d_statistics(link)
    {
    }

private:
    void restart() override
    {
        blockwise_block::restart();
        d_statistics.restart();
        d_changes.clear();
    }

    void on_tag(const tag_t& tag, std::size_t at) override
    {
        if (!pmt::eq(tag.key, tags::statistics_key))
            return blockwise_block::on_tag(tag, at);
        if (at > 0)
            open_block();
        d_statistics.update(tag);
        d_changes.push_back({at, d_statistics.latest()});
    }

    void open_block()
    {
        if (d_changes.empty() && d_receiver.needs_statistics())
            d_changes.push_back({0, d_statistics.latest()});
    }

    void convert(const float* linear, std::size_t blocks) override
    {
        std::vector<std::uint8_t> bits(d_code.information_bits() * d_users);
        for (std::size_t n = 0; n < blocks; n++) {
            open_block();
            d_receiver.decode(linear + n * d_block_values, d_changes, bits.data());
            std::copy(bits.begin(), bits.end(), d_out.append(d_code.information_bits()));
            d_changes.clear();
        }
    }

    const std::size_t d_block_values;
    const kernel::convolutional_code d_code;
    kernel::viterbi_receiver d_receiver;
    statistics_reader d_statistics;
    std::vector<kernel::statistics_change> d_changes;
};

} // namespace

viterbi_receiver::sptr viterbi_receiver::make(const link_spec& link,
                                              const kernel::detector_recipe& detector,
                                              const std::string& metric)
{
    return gnuradio::make_block_sptr<viterbi_receiver_impl>(link.checked(), detector,
                                                            kernel::is_hamming(metric));
}

} // namespace gr::mud
