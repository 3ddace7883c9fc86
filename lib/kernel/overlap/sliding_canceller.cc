// SPDX-License-Identifier: GPL-3.0-or-later
// Decodes bursts that overlap in any way, by soft cancellation over a sliding window.
#include "kernel/overlap/sliding_canceller.h"

namespace gr::mud::kernel::overlap {
namespace {

constexpr int steps_a_burst = 4;
//! With no more bursts open than this, a step also ends where a burst does, so that it is prompt.
//! It is then at least this share of a usual step.
constexpr std::size_t few_bursts = 16;
constexpr double shortest_step = 0.25;
//! A burst that overlaps the period's end by less than this many half chips is left for the next.
constexpr position harmless_overlap = 256;
//! These bound the work for each sample. The step that clears the air may take more rounds.
constexpr int most_rounds = 8, most_last_rounds = 32;
//! A step takes another round for each such share of a burst length that a whole burst has waited.
//! In a crowd it first waits for one more step, which mostly decodes it at no extra cost.
constexpr double patience = 0.125, first_wait_in_crowd = 1. / steps_a_burst;
//! A preamble this far over its threshold has sidelobes that may pass for others.
constexpr double strong_score = 4;

} // namespace

sliding_canceller::sliding_canceller(const link_spec& link,
                                     const cancellation_options& options,
                                     std::optional<receiver_options> decoding,
                                     double false_alarm_rate,
                                     thread_pool& threads,
                                     burst_ledger& ledger)
    : d_decoding(std::move(decoding)),
      d_threads(threads),
      d_ledger(ledger),
      d_window(link),
      d_finder(d_window.model, threads),
      d_admission(d_window),
      d_passes(d_window,
               d_admission,
               options,
               threads,
               [this](const tracked_burst& burst) { report(burst); }),
      d_judge(d_window, d_admission, false_alarm_rate, ledger),
      d_missed(d_window, d_finder, ledger)
{
}

void sliding_canceller::begin_period(position from, position busy_until)
{
    d_window.signal.restart(from - d_window.model.margin);
    d_window.map.restart(from - d_window.model.margin);
    d_window.bursts.clear();
    d_finder.restart(from);
    d_missed.restart(from);
    d_busy_until = busy_until;
    d_round = 0;
    d_busy = true;
}

void sliding_canceller::begin_stream(position start)
{
    // A burst on the stream's first sample has its padding, and perhaps its peak, before that.
    const auto& model = d_window.model;
    const position from = start - 2 * model.padding - d_finder.shifts();
    begin_period(from, from);
    d_has_whole_stream = true;
}

position sliding_canceller::busy_until() const
{
    position until = d_busy_until;
    // All bursts are equally long, so only the last few can end last.
    const auto& bursts = d_window.bursts;
    if (!bursts.empty())
        for (auto open = d_window.first_after(bursts.back()->start() - 2 * d_window.model.margin);
             open != bursts.end(); ++open)
            until = std::max(until, (*open)->burst.end());
    return until;
}

//! Bursts that start from here on are not this period's.
position sliding_canceller::search_limit() const
{
    return d_has_whole_stream ? std::numeric_limits<position>::max()
                              : busy_until() - harmless_overlap;
}

bool sliding_canceller::is_crowded() const { return d_window.bursts.size() > few_bursts; }

position sliding_canceller::next_stop() const
{
    const position now = d_window.signal.end(), step = d_window.burst_span / steps_a_burst;
    position stop = now + step;
    if (!d_has_whole_stream)
        stop = std::min(stop, busy_until() + d_finder.reach());
    if (is_crowded())
        return stop;
    const position last_end = busy_until();
    for (const auto& open : d_window.bursts) {
        const auto& burst = open->burst;
        if (burst.is_decoded() || burst.segments() == d_window.model.segments)
            continue;
        // A stream may pause where its last burst ends, so that one waits for no later sample.
        const position prompt =
            burst.end() == last_end
                ? burst.end() - d_window.model.unawaited
                : std::max<position>(burst.end() + d_window.model.lags, now + shortest_step * step);
        if (prompt > now)
            stop = std::min(stop, prompt);
    }
    return stop;
}

//! Whether every burst that was found has ended, and no other can have overlapped them unseen.
bool sliding_canceller::is_clear() const
{
    const position until = busy_until();
    return d_window.signal.end() >= until + d_finder.reach() &&
           d_finder.searched_to() >= until - harmless_overlap;
}

bool sliding_canceller::advance(const sample_span& samples, bool ended, bool hurried)
{
    if (!d_busy || (d_round == 0 && !take_samples(samples, ended)))
        return false;
    d_has_decoded = false;
    const bool changed = run_round(hurried), clear = is_clear();
    const position now = d_window.signal.end();
    d_round++;
    // Even in a hurry, rounds go on while they decode bursts. A crowd that has once fallen behind
    // does not recover until the traffic eases.
    bool goes_on = changed && d_round < (clear && !hurried ? most_last_rounds : most_rounds) &&
                   (clear || ((d_has_decoded || !hurried) && is_behind()));
    if (!goes_on && !hurried && d_decoding) {
        // Cancellation has done what it can for now. A slot gets one try soon, and one at the end.
        goes_on = detect_slots(changed && !clear ? now - d_window.burst_span : now, clear ? 2 : 1);
    }
    if (goes_on)
        return true;
    d_round = 0;
    const bool has_more =
        !ended || d_window.signal.samples_for(d_finder.searched_to()) < samples.end;
    d_busy = !clear || (d_has_whole_stream && has_more);
    retire(clear);
    return true;
}

bool sliding_canceller::take_samples(const sample_span& samples, bool ended)
{
    auto& [model, burst_span, signal, map, bursts] = d_window;
    const position from = signal.end(), to = next_stop();
    if (!ended && signal.samples_for(to) > samples.end)
        return false;
    // A burst that starts by then is subtracted as far as its timing may put it.
    const position room = to + burst_span + 2 * model.margin + d_finder.room();
    map.cover(room);
    signal.cover(map.first(), room + model.span(model.segment_symbols));
    signal.extend(samples, to, d_threads);
    map.note_received(signal, from);
    return true;
}

//! Returns whether it did anything.
bool sliding_canceller::run_round(bool hurried)
{
    // Under short codes, data that is not yet cancelled imitates the pilots of other users.
    if (!d_window.model.link.long_codes)
        d_passes.catch_up(&tracked_burst::can_grow);
    d_window.map.measure(d_window.signal, d_threads);
    bool found = admit(d_finder.find(d_window.signal, d_window.map, search_limit(), hurried));
    found |= admit(d_missed.look(hurried));
    d_passes.catch_up(&tracked_burst::lags_behind);
    return d_passes.sweep_those_due() || found;
}

//! Opens those that are new, and gives each a first pass. Returns whether there were any.
bool sliding_canceller::admit(const std::vector<candidate>& found)
{
    const bool has_short_codes = !d_window.model.link.long_codes;
    const position limit = search_limit();
    burst_group waiting;
    bool any = false, has_cancelled = false;
    for (std::optional seen : found) {
        if (has_cancelled && d_admission.is_new(*seen))
            seen = d_finder.look_again(d_window.signal, *seen);
        if (!seen || seen->start >= limit || !d_admission.is_new(*seen))
            continue;
        any = true;
        recall(*waiting.emplace_back(&d_admission.admit(*seen)));
        if (!has_short_codes && seen->score < strong_score)
            continue;
        has_cancelled = true;
        d_passes.sweep(std::exchange(waiting, {}));
        if (has_short_codes)
            d_passes.catch_up(&tracked_burst::can_grow);
    }
    d_passes.sweep(waiting);
    return any;
}

//! Whether a whole burst has waited long enough to be worth one more round.
bool sliding_canceller::is_behind() const
{
    const double wait = is_crowded() * first_wait_in_crowd + patience * (d_round - 1),
                 since = d_window.signal.end() - wait * d_window.burst_span;
    return std::any_of(d_window.bursts.begin(), d_window.bursts.end(), [&](const auto& open) {
        return d_judge.is_failing(open->burst) && open->burst.end() <= since;
    });
}

void sliding_canceller::report(const tracked_burst& burst)
{
    d_has_decoded = true;
    d_ledger.report(burst.report(), burst.last().has_echoes);
    // Until now, its taps may have taken up the sync word of another user that starts with it.
    if (d_window.model.link.users() > 1)
        d_finder.search_again(burst.channel().nominal_start());
}

//! Detects jointly each group of failing bursts that start together, and returns whether that
//! decoded any.
//! \param tries the most that a group may have had, this included
bool sliding_canceller::detect_slots(position ended_before, int tries)
{
    const auto waiting = d_window.those([&](const open_burst& open) {
        return d_judge.is_failing(open.burst) && open.burst.end() <= ended_before;
    });
    const auto& link = d_window.model.link;
    const double spread = 2 * (link.max_delay + link.paths);
    bool any = false;
    for (auto first = waiting.begin(), end = first; first != waiting.end(); first = end) {
        const open_burst& lead = **first;
        end = std::find_if(first, waiting.end(),
                           [&](auto* open) { return open->start() > lead.start() + spread; });
        const bool is_slot = std::any_of(
            first, end, [&](auto* open) { return open->burst.user() != lead.burst.user(); });
        if (!is_slot || lead.joint_tries >= tries)
            continue;
        if (!d_joint_detection)
            d_joint_detection = std::make_unique<joint_detection>(d_window, *d_decoding);
        for (auto& found : d_joint_detection->detect({first, end}))
            if (found.contents.passed)
                d_ledger.report(std::move(found));
        burst_group decoded;
        for (auto open = first; open != end; ++open) {
            (*open)->joint_tries = tries;
            if (recall(**open))
                decoded.push_back(*open);
        }
        d_passes.sweep(decoded);
        any |= !decoded.empty();
    }
    return any;
}

//! Gives a burst its symbols if it has been decoded with its slot, and returns whether it has.
bool sliding_canceller::recall(open_burst& open)
{
    auto payload = d_decoding ? d_ledger.payload_of(open.burst.report().arrival) : std::nullopt;
    if (payload)
        open.burst.set_payload(std::move(*payload));
    return open.reported = payload.has_value();
}

//! Moves the window on, and closes the bursts that leave it, or else `all`.
void sliding_canceller::retire(bool all)
{
    auto& [model, burst_span, signal, map, bursts] = d_window;
    const position before = signal.end() - std::max(burst_window::burst_lengths * burst_span,
                                                    d_finder.room() + d_finder.reach());
    const auto kept = std::find_if(bursts.begin(), bursts.end(),
                                   [&](auto& open) { return !all && open->start() >= before; });
    d_judge.judge(kept - bursts.begin());
    for (auto open = bursts.begin(); open != kept; ++open)
        d_busy_until = std::max(d_busy_until, (*open)->burst.end());
    bursts.erase(bursts.begin(), kept);
    if (!d_busy)
        return;
    d_finder.forget(before);
    map.forget(before - model.margin);
    signal.forget(map.first());
    d_ledger.forget((before - burst_span) / 2. / model.link.chip_rate);
}

} // namespace gr::mud::kernel::overlap
