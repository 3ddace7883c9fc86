// SPDX-License-Identifier: GPL-3.0-or-later
// Turns a frame's chips into the linear detector's output.
#include "kernel/math/require.h"

#include "kernel/detect/feedforward_stream.h"

namespace gr::mud::kernel {

feedforward_stream::feedforward_stream(const link_spec& link,
                                       const feedforward_options& options,
                                       isi_canceller::sink output)
    : chip_stream(link, options), d_kind(options.decisions.filter), d_output(std::move(output))
{
    if (options.cancel_isi) {
        require(!d_adaptive && d_kind != filter_kind::matched,
                "cancel_isi needs an MMSE filter, and knowledge 'known' or 'pilots'");
        d_canceller.emplace(link.users(), options.decisions, d_modulation, d_output);
    }
}

void feedforward_stream::flush()
{
    if (d_canceller)
        d_canceller->flush();
}

//! Filters as many of the symbols as there are vector lanes, and returns that number.
std::size_t
feedforward_stream::receive_batch(const sample* chips, std::size_t count, std::int64_t first)
{
    flush(); // ISI is not cancelled where every symbol has its own signatures
    if (!d_batch)
        d_batch.emplace(d_link.users(), d_modulation);
    std::vector<channel_state> states;
    while (states.size() < std::min<std::size_t>(count, d_batch->capacity()) &&
           (!is_steady() || !d_announced.empty())) {
        adopt_announced(first + states.size());
        states.push_back(channels_at(first + states.size()));
    }
    const int size = states.size();
    d_batch->load({d_link, first, size, states.data()}, chips, d_noise_variance);
    d_batch->solve(batch_filter::errors::covariance);
    d_linear.resize(std::max<std::size_t>(d_linear.size(), d_batch->rails()));
    statistics fresh;
    for (int lane = 0; lane < size; lane++) {
        for (int rail = 0; rail < d_batch->rails(); rail++)
            d_linear[rail] = d_batch->output(lane, rail);
        d_batch->get_statistics(lane, fresh);
        d_output(&fresh, d_linear.data(), 1);
    }
    d_changed = is_steady(); // a steady channel needs filters of its own next
    return size;
}

void feedforward_stream::receive(const sample* chips, std::size_t count, std::int64_t first)
{
    // In symbols. It bounds the memory that the linear output takes.
    constexpr std::size_t steady_batch = 1024;
    for (std::size_t done = 0, size; done < count; done += size) {
        const sample* received = chips + done * d_link.chips_per_symbol() * d_link.chip_ports();
        // Channels that were just set may last for one symbol only, which would leave lanes empty.
        const bool lasts = !d_changed || !d_announced.empty();
        if (!d_adaptive && lasts && (!is_steady() || !d_announced.empty()) &&
            suits_batches(d_kind)) {
            size = receive_batch(received, count - done, first + done);
            continue;
        }
        adopt_announced(first + done);
        const std::size_t most = d_adaptive                           ? d_adaptive->symbols_left()
                                 : is_steady() && d_announced.empty() ? steady_batch
                                                                      : 1;
        size = std::min(count - done, most);
        d_linear.resize(std::max(d_linear.size(), size * d_link.rails()));
        std::optional<statistics> fresh;
        if (d_adaptive) {
            if (d_adaptive->is_fresh())
                fresh = d_adaptive->output_statistics();
            d_adaptive->apply(received, size, d_linear.data());
        } else {
            const bool redesign = std::exchange(d_changed, false) || !is_steady();
            auto model = redesign ? signatures_at(first + done) : signatures{};
            // A filter for one symbol need not follow a carrier offset, so it can be widely linear.
            model.carrier_offsets.resize(0);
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

} // namespace gr::mud::kernel
