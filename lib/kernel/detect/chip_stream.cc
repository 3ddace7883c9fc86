// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/math/require.h"

#include "kernel/detect/chip_stream.h"

namespace gr::mud::kernel {

chip_stream::chip_stream(const link_spec& link, const feedforward_options& options)
    : d_link(link), d_source(options.source)
{
    if (d_source == knowledge::pilots)
        d_estimator.emplace(link);
    if (is_adaptive(d_source)) {
        require(link.pilots > 0, "pilots is 0, but adaptive filters need training symbols");
        require(!link.long_codes, "the link has long codes, whose signatures no adaptive filter "
                                  "can learn; set knowledge to 'known' or 'pilots'");
        const int stride = link.chips_per_symbol() * link.chip_ports();
        d_adaptive.emplace(link.users(), stride, stride + (link.paths - 1) * link.chip_ports(),
                           d_source, options.decisions, options.how);
    }
}

void chip_stream::set_channel(channel_state channels, double noise_variance, std::int64_t symbol)
{
    check_noise_variance(noise_variance);
    d_channels = std::move(channels);
    d_noise_variance = noise_variance;
    d_symbol = symbol;
    d_changed = true;
}

void chip_stream::announce_channel(channel_state channels, std::int64_t symbol)
{
    if (channels.taps.cols() == d_channels.taps.cols())
        d_announced[symbol] = std::move(channels);
}

void chip_stream::train(const sample* chips)
{
    if (d_adaptive)
        return d_adaptive->train(chips, d_link.pilot_symbols());
    auto [channels, noise_variance] = d_estimator.value().estimate(chips);
    set_channel(std::move(channels), noise_variance, 0);
}

signatures chip_stream::signatures_at(std::int64_t symbol) const
{
    const auto channels = d_channels.advanced(symbol - d_symbol);
    const auto codes = [&](int shift) { return d_link.unit_codes(symbol + shift); };
    return d_link.long_codes ? scrambled_signatures(codes, channels)
                             : effective_signatures(codes(0), channels);
}

feedforward_stream::feedforward_stream(const link_spec& link,
                                       const feedforward_options& options,
                                       isi_canceller::sink output)
    : chip_stream(link, options), d_kind(options.decisions.filter), d_output(std::move(output))
{
    if (options.cancel_isi) {
        require(!d_adaptive && d_kind != filter_kind::matched,
                "cancel_isi needs an MMSE filter, and knowledge 'known' or 'pilots'");
        d_canceller.emplace(link.users(), options.decisions, d_output);
    }
}

void feedforward_stream::flush()
{
    if (d_canceller)
        d_canceller->flush();
}

void feedforward_stream::receive(const sample* chips, std::size_t count, std::int64_t first)
{
    for (std::size_t done = 0, size; done < count; done += size) {
        const sample* received = chips + done * d_link.chips_per_symbol() * d_link.chip_ports();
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
                           const feedforward_options& options,
                           std::shared_ptr<const interleaver_bank> interleavers,
                           int iterations,
                           bool early_stopping,
                           sink output)
    : chip_stream(link, options),
      d_receiver(link.fec, std::move(interleavers), options.decisions, iterations, early_stopping),
      d_output(std::move(output)),
      d_bits(static_cast<std::size_t>(iterations) *
             convolutional_code(link.fec).information_bits() * link.users())
{
    require(options.source != knowledge::averages,
            "the turbo receiver cancels with signatures, so its knowledge must be 'known', "
            "'pilots', 'rls' or 'nlms', not 'averages'");
}

void turbo_stream::receive(const sample* chips, std::size_t count, std::int64_t first)
{
    for (std::size_t done = 0; done < count; done += quantum()) {
        const sample* block = chips + done * d_link.chips_per_symbol() * d_link.chip_ports();
        if (d_adaptive)
            decode_and_learn(block);
        else
            d_receiver.decode(told(first + done), d_noise_variance, block, d_bits.data());
        d_output(d_bits.data());
    }
}

//! The signatures of the block from symbol `first` on, by the channels given or estimated.
std::vector<turbo_receiver::stretch> turbo_stream::told(std::int64_t first)
{
    std::vector<turbo_receiver::stretch> stretches;
    for (int n = 0; n < d_link.fec.block_size; n++) {
        const bool fresh = !d_announced.empty() && d_announced.begin()->first <= first + n;
        if (fresh) {
            auto next = d_announced.extract(d_announced.begin());
            set_channel(std::move(next.mapped()), d_noise_variance, next.key());
        }
        if (n == 0 || fresh || d_link.long_codes)
            stretches.push_back({signatures_at(first + n), 0});
        stretches.back().symbols++;
    }
    // A filter for one symbol need not turn, and so can be widely linear.
    for (auto& [model, symbols] : stretches)
        if (symbols == 1)
            model.turns.resize(0);
    return stretches;
}

//! A copy of the adaptive filter follows the block by its detector's decisions, which gives the
//! signatures to decode with. The filter itself then learns from the decoders' better ones.
void turbo_stream::decode_and_learn(const sample* chips)
{
    const std::size_t stride = d_link.chips_per_symbol() * d_link.chip_ports(),
                      users = d_link.users();
    std::vector<turbo_receiver::stretch> stretches;
    std::vector<float> linear(quantum() * users);
    adaptive_filter scout = *d_adaptive;
    for (std::size_t done = 0, size; done < quantum(); done += size) {
        size = std::min(quantum() - done, scout.symbols_left());
        stretches.push_back({scout.model(), static_cast<int>(size)});
        scout.apply(chips + done * stride, size, linear.data());
    }
    const float_rows decided =
        d_receiver.decode(std::move(stretches), scout.noise_variance(), chips, d_bits.data())
            .transpose();
    for (std::size_t done = 0, size; done < quantum(); done += size) {
        size = std::min(quantum() - done, d_adaptive->symbols_left());
        d_adaptive->learn(chips + done * stride, size, &decided(done, 0));
    }
}

} // namespace gr::mud::kernel
