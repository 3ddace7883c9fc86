// SPDX-License-Identifier: GPL-3.0-or-later
#include "chip_reader.h"

#include <gnuradio/mud/kernel/turbo_receiver.h>
#include <gnuradio/mud/turbo_receiver.h>

namespace gr::mud {
namespace {

class turbo_receiver_impl : public turbo_receiver,
                            public queued_block<gr_complex, std::uint8_t>,
                            private chip_reader::receiver
{
public:
    turbo_receiver_impl(const link_spec& link,
                        const kernel::detector_recipe& detector,
                        int iterations,
                        bool early_stopping,
                        kernel::knowledge source)
        : block("turbo_receiver",
                ports<gr_complex>(),
                ports<std::uint8_t>(link.users(), 1, std::clamp(iterations - 1, 0, 63))),
          d_code(link.fec),
          d_reader(link, source, d_code.block_size()),
          d_receiver(link.fec,
                     std::make_shared<kernel::interleaver_bank>(link),
                     detector,
                     iterations,
                     early_stopping),
          d_bits(static_cast<std::size_t>(iterations) * d_code.information_bits() * link.users())
    {
    }

    void set_channels(const kernel::complex_matrix& channels) override
    {
        d_reader.set_channels(channels);
    }
    void set_noise_variance(std::optional<double> variance) override
    {
        d_reader.set_noise_variance(variance);
    }

private:
    void restart() override { d_reader.restart(); }
    void process(bool ended) override { d_reader.read(d_in, ended, *this); }

    void on_tag(const pmt::pmt_t& key, const pmt::pmt_t& value) override
    {
        for (auto& output : d_outputs)
            output.tag_next(key, value);
    }

    void on_channel(const kernel::signatures& model, double noise_variance) override
    {
        d_model = model;
        d_noise_variance = noise_variance;
    }

    void on_symbols(const gr_complex* chips, std::size_t count) override
    {
        const std::size_t iterations = d_receiver.iterations(), size = d_bits.size() / iterations;
        for (std::size_t first = 0; first < count; first += d_code.block_size()) {
            d_receiver.decode(d_model, d_noise_variance, chips + first * d_model.stride,
                              d_bits.data());
            for (std::size_t port = 0; port < d_outputs.size(); port++)
                std::copy_n(&d_bits[((port ? port : iterations) - 1) * size], size,
                            d_outputs[port].append(d_code.information_bits()));
        }
    }

    const kernel::convolutional_code d_code;
    chip_reader d_reader;
    kernel::turbo_receiver d_receiver;
    std::vector<std::uint8_t> d_bits;
    kernel::signatures d_model{};
    double d_noise_variance = 0;
};

} // namespace

turbo_receiver::sptr turbo_receiver::make(const link_spec& link,
                                          const kernel::detector_recipe& detector,
                                          int iterations,
                                          bool early_stopping,
                                          const std::string& knowledge,
                                          const kernel::complex_matrix& channels,
                                          std::optional<double> noise_variance)
{
    kernel::choose("the turbo receiver's knowledge", knowledge, {"known", "pilots"});
    const auto made = gnuradio::make_block_sptr<turbo_receiver_impl>(
        link.checked(), detector, iterations, early_stopping, kernel::knowledge_named(knowledge));
    made->set_channels(channels);
    made->set_noise_variance(noise_variance);
    return made;
}

} // namespace gr::mud
