// SPDX-License-Identifier: GPL-3.0-or-later
// Turns a frame's chips into the linear detector's output.
#pragma once

#include "kernel/detect/chip_stream.h"
#include "kernel/detect/isi_canceller.h"

namespace gr::mud::kernel {

//! The linear MMSE detector, for any knowledge of any channel.
class MUD_API feedforward_stream : public chip_stream
{
public:
    feedforward_stream(const link_spec& link,
                       const feedforward_options& options,
                       isi_canceller::sink output);

    void receive(const sample* chips, std::size_t count, std::int64_t first) override;
    void flush() override;

private:
    std::size_t receive_batch(const sample* chips, std::size_t count, std::int64_t first);

    const filter_kind d_kind;
    const isi_canceller::sink d_output;
    std::optional<feedforward> d_filter;
    std::optional<isi_canceller> d_canceller;
    std::optional<batch_filter> d_batch;
    std::vector<float> d_linear;
};

} // namespace gr::mud::kernel
