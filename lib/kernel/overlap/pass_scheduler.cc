// SPDX-License-Identifier: GPL-3.0-or-later
// Decides which bursts get a pass and when, runs those passes, and reports what they decode.
#include "kernel/overlap/pass_scheduler.h"

namespace gr::mud::kernel::overlap {
namespace {

//! Bursts pass in batches, which the threads share. A batch is a small part of a sweep, or of the
//! bursts on the air, since its bursts do not see each other's new estimates. So its size must not
//! depend on the threads.
constexpr std::size_t most_in_batch = 16, least_batches = 4;
//! A burst needs another pass once the level around it has moved by this much, which is 0.1 dB, or
//! if it has not settled. A decoded one waits for a fall of 5 dB.
constexpr double notable_move = 0.02, fall_for_refit = 1.2;
//! Short codes keep apart this many bursts for each chip of a symbol, even if none is cancelled.
constexpr double harmless_crowd = 0.25;
//! Fewer segments than this take less time to exchange than a thread takes to wake.
constexpr int least_shared_segments = 32;

} // namespace

pass_scheduler::pass_scheduler(burst_window& window,
                               const admission& admitted,
                               const cancellation_options& options,
                               thread_pool& threads,
                               std::function<void(const tracked_burst&)> on_decoded)
    : d_window(window),
      d_model(window.model),
      d_admission(admitted),
      d_options(options),
      d_threads(threads),
      d_on_decoded(std::move(on_decoded)),
      d_workspaces(threads, d_model)
{
}

void pass_scheduler::catch_up(bool (tracked_burst::*is_short)(position) const)
{
    const auto lags = [&](open_burst& open) {
        return (open.burst.*is_short)(d_window.signal.end());
    };
    for (burst_group group; !(group = d_window.those(lags)).empty();)
        sweep(group);
}

bool pass_scheduler::sweep_those_due()
{
    const auto due = d_window.those([this](open_burst& open) { return is_due(open); });
    sweep(due);
    return !due.empty();
}

bool pass_scheduler::is_due(open_burst& open) const
{
    const auto& burst = open.burst;
    const double level = d_window.map.level(open.start(), open.start() + d_window.burst_span);
    const bool moved = burst.is_decoded() ? level < open.level - fall_for_refit
                                          : std::abs(level - open.level) > notable_move ||
                                                !burst.last().has_settled;
    if (!burst.can_grow(d_window.signal.end()) && !moved)
        return false;
    open.level = level;
    return true;
}

cancellation_options pass_scheduler::options_now() const
{
    auto options = d_options;

    // Under short codes, what undecoded bursts leak into another's code is not white, and so it can
    // pass for fading.
    if (!d_model.link.long_codes) {
        const auto undecoded =
            d_window.those([](open_burst& open) { return !open.burst.is_decoded(); });
        options.fading &= undecoded.size() <= d_model.length * harmless_crowd + 1;
    }
    return options;
}

void pass_scheduler::sweep(const burst_group& bursts)
{
    const auto options = options_now();
    const auto on_the_air = d_window.bursts.size() / burst_window::burst_lengths,
               size = std::clamp<std::size_t>(std::max(bursts.size(), on_the_air) / least_batches,
                                              1, most_in_batch);
    // Pairs keep two threads busy to the end of a batch.
    const std::size_t unit = size > 2 ? 2 : 1, units = (bursts.size() + unit - 1) / unit,
                      batches = (bursts.size() + size - 1) / size;
    const auto start_of = [&](std::size_t batch) {
        return bursts.begin() + std::min(batch * units / batches * unit, bursts.size());
    };
    for (std::size_t batch = 0; batch < batches; batch++)
        renew({start_of(batch), start_of(batch + 1)}, options);
    auto& all = d_window.bursts;
    all.erase(std::remove_if(all.begin(), all.end(), [](auto& open) { return open->withdrawn; }),
              all.end());
}

void pass_scheduler::renew(const burst_group& batch, const cancellation_options& options)
{
    auto& map = d_window.map;
    std::vector<int> homes;
    for (const auto* open : batch)
        homes.push_back(open->last_thread);
    d_threads.share(
        batch.size(),
        [&](std::size_t n) {
            open_burst& open = *batch[n];
            open.last_thread = d_threads.this_thread();
            const bool was_whole = open.burst.segments() == d_model.segments;
            open.burst.pass(d_window.signal,
                            map.absorption(open.start(), d_model.segments, open.sensitivity) *
                                float(options.mmse && options.cancels),
                            options, d_workspaces.own());
            open.withdrawn = !d_admission.holds_up(open.burst, was_whole);
            if (open.withdrawn)
                open.burst.withdraw();
        },
        homes);
    if (options.cancels)
        exchange(batch);
    for (auto* open : batch) {
        map.add_sensitivity(open->start(), open->sensitivity, -1);
        open->sensitivity = open->withdrawn ? Eigen::ArrayXf() : open->burst.last().sensitivity;
        map.add_sensitivity(open->start(), open->sensitivity, 1);
        if (open->burst.is_decoded() && !std::exchange(open->reported, true))
            d_on_decoded(open->burst);
    }
}

//! The residual is cut into strips so wide that what is written for one cannot reach the next but
//! one. The threads share the even strips, and then the odd ones, so each sample's sum has one
//! order.
void pass_scheduler::exchange(const burst_group& batch)
{
    const double span = d_model.span(d_model.segment_symbols),
                 width = std::max(2 * span, span + 2 * d_model.margin);
    double from = INFINITY, to = -INFINITY;
    int segments = 0;
    for (const auto* open : batch) {
        segments += open->burst.exchanged_segments();
        from = std::min(from, open->start());
        to = std::max(to, open->start() + open->burst.exchanged_segments() * span);
    }
    d_window.map.note_change(from - d_model.margin);
    const double first = 2 * std::floor(from / width / 2);
    const std::size_t pairs = (to / width - first) / 2 + 1;
    for (const int odd : {0, 1}) {
        const auto exchange_strip = [&](std::size_t pair) {
            const double strip = first + 2 * pair + odd;
            for (const auto* open : batch)
                open->burst.exchange(d_window.signal, strip * width, (strip + 1) * width);
        };
        if (segments >= least_shared_segments)
            d_threads.share(pairs, exchange_strip);
        else
            for (std::size_t pair = 0; pair < pairs; pair++)
                exchange_strip(pair);
    }
}

} // namespace gr::mud::kernel::overlap
