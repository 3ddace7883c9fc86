// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/require.h"

#include <gnuradio/mud/kernel/streams.h>

namespace gr::mud::kernel {

chip_stream::chip_stream(const link_spec& link, knowledge source) : d_link(link), d_source(source)
{
    if (source == knowledge::pilots)
        d_estimator.emplace(link);
}

void chip_stream::set_channel(channel_state channels, double noise_variance, std::int64_t symbol)
{
    check_noise_variance(noise_variance);
    d_channels = std::move(channels);
    d_noise_variance = noise_variance;
    d_symbol = symbol;
    d_changed = true;
}

void chip_stream::train(const sample* chips)
{
    auto [channels, noise_variance] = d_estimator.value().estimate(chips);
    set_channel(std::move(channels), noise_variance, 0);
}

signatures chip_stream::signatures_at(std::int64_t symbol) const
{
    const auto at = [&](std::int64_t n) {
        return effective_signatures(d_link.unit_codes(n), d_channels.advanced(n - d_symbol));
    };
    auto model = at(symbol);
    const int reach = d_link.long_codes ? (model.window() - 1) / model.stride : 0;
    for (int shift = -reach; shift <= reach; shift++)
        if (shift != 0)
            model.neighbours.push_back(at(symbol + shift).responses);
    return model;
}

feedforward_stream::feedforward_stream(const link_spec& link,
                                       const feedforward_options& options,
                                       isi_canceller::sink output)
    : chip_stream(link, options.source),
      d_kind(options.decisions.filter),
      d_output(std::move(output))
{
    if (is_adaptive(options.source)) {
        require(link.pilots > 0, "pilots is 0, but adaptive filters need training symbols");
        require(!link.long_codes, "the link has long codes, whose signatures no adaptive filter "
                                  "can learn; set knowledge to 'known' or 'pilots'");
        const int stride = link.chips_per_symbol() * link.antennas;
        d_adaptive.emplace(link.users(), stride, stride + (link.paths - 1) * link.antennas,
                           options.source, options.decisions, options.how);
    }
    if (options.cancel_isi) {
        require(!d_adaptive && d_kind != filter_kind::matched,
                "cancel_isi needs an MMSE filter, and knowledge 'known' or 'pilots'");
        d_canceller.emplace(link.users(), options.decisions, d_output);
    }
}

void feedforward_stream::train(const sample* chips)
{
    d_adaptive ? d_adaptive->train(chips, d_link.pilot_symbols()) : chip_stream::train(chips);
}

void feedforward_stream::flush()
{
    if (d_canceller)
        d_canceller->flush();
}

void feedforward_stream::receive(const sample* chips, std::size_t count, std::int64_t first)
{
    for (std::size_t done = 0, size; done < count; done += size) {
        const sample* received = chips + done * d_link.chips_per_symbol() * d_link.antennas;
        size = std::min<std::size_t>(count - done, d_adaptive    ? d_adaptive->symbols_left()
                                                   : is_steady() ? 1024
                                                                 : 1);
        d_linear.resize(std::max(d_linear.size(), size * d_link.users()));
        std::optional<statistics> fresh;
        if (d_adaptive) {
            if (d_adaptive->is_fresh())
                fresh = d_adaptive->output_statistics();
            d_adaptive->apply(received, size, d_linear.data());
        } else {
            const bool redesign = std::exchange(d_changed, false) || !is_steady();
            auto model = redesign ? signatures_at(first + done) : signatures{};
            // A filter for one symbol need not turn, and so can be widely linear.
            model.turns.resize(0);
            if (d_canceller) {
                if (redesign)
                    d_canceller->design(model, d_noise_variance);
                d_canceller->apply(received, size);
                continue;
            }
            if (redesign)
                fresh = d_filter.emplace(model, d_noise_variance, d_kind).output_statistics();
            d_filter.value().apply(received, size, d_linear.data());
        }
        d_output(fresh ? &*fresh : nullptr, d_linear.data(), size);
    }
}

turbo_stream::turbo_stream(const link_spec& link,
                           knowledge source,
                           std::shared_ptr<const interleaver_bank> interleavers,
                           const detector_recipe& recipe,
                           int iterations,
                           bool early_stopping,
                           sink output)
    : chip_stream(link, source),
      d_receiver(link.fec, std::move(interleavers), recipe, iterations, early_stopping),
      d_output(std::move(output)),
      d_bits(static_cast<std::size_t>(iterations) *
             convolutional_code(link.fec).information_bits() * link.users())
{
    require(!is_adaptive(source), "the turbo receiver's knowledge must be 'known' or 'pilots'");
    require(!link.long_codes, "the link has long codes, which the turbo receiver does not take; "
                              "use the Viterbi DF receiver");
}

void turbo_stream::receive(const sample* chips, std::size_t count, std::int64_t first)
{
    for (std::size_t done = 0; done < count; done += quantum()) {
        const auto model = signatures_at(first + done);
        d_receiver.decode(model, d_noise_variance, chips + done * model.stride, d_bits.data());
        d_output(d_bits.data());
    }
}

} // namespace gr::mud::kernel
