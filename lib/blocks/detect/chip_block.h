// SPDX-License-Identifier: GPL-3.0-or-later
// The base of the blocks that read chips.
#pragma once

#include "blocks/detect/chip_reader.h"

#include "kernel/detect/feedforward_stream.h"

namespace gr::mud {

//! A block of the public class `Interface` that feeds its chips to a kernel::chip_stream.
template <typename Interface, typename Stream, typename Out>
class chip_block : public Interface, public queued_block<gr_complex, Out>
{
public:
    void set_channels(const kernel::complex_matrix& channels) override
    {
        d_reader.set_channels(channels);
    }
    void set_noise_variance(std::optional<double> variance) override
    {
        d_reader.set_noise_variance(variance);
    }

protected:
    template <typename... Arguments>
    explicit chip_block(const link_spec& link, Arguments&&... of_stream)
        : d_stream(link, std::forward<Arguments>(of_stream)...),
          d_reader(
              link,
              d_stream,
              [this](const auto& key, const auto& value) { forward(key, value); },
              [this](const std::string& text) { this->d_logger->warn("{}", text); })
    {
    }

private:
    void restart() override { d_reader.restart(); }
    void resume() override { d_reader.resume(); }
    std::size_t alignment_items() const override { return d_reader.quantum_chips(); }

    void forward(const pmt::pmt_t& key, const pmt::pmt_t& value)
    {
        // The feedforward filter puts out an item a symbol, but late while it cancels ISI.
        if constexpr (std::is_same_v<Stream, kernel::feedforward_stream>)
            this->d_out.tag_at(d_reader.symbols_fed(), key, value);
        else
            this->tag_outputs(key, value);
    }

    void process(bool ended) override { d_reader.read(this->d_in, ended); }

    Stream d_stream;
    chip_reader d_reader;
};

} // namespace gr::mud
