// SPDX-License-Identifier: GPL-3.0-or-later
// Decodes bursts that overlap in any way, by soft cancellation over a sliding window.
#include "kernel/overlap/sliding_canceller.h"
#include "kernel/math/require.h"
#include "kernel/math/thresholds.h"

namespace gr::mud::kernel::overlap {
namespace {

//! A burst that has not been decoded this many burst lengths after its start has failed.
constexpr int window_bursts = 4;
constexpr int steps_a_burst = 4;
//! With no more bursts open than this, a step also ends where a burst does, so that it is prompt.
constexpr std::size_t few_bursts = 16;
//! A burst that overlaps the period's end by less than this many half chips is left for the next.
constexpr position harmless_overlap = 256;

//! These bound the work for each sample. The last step of a busy period may take more rounds.
constexpr int most_rounds = 8, most_last_rounds = 32;
//! A step takes another round for each such share of a burst length that a whole burst has waited.
constexpr double patience = 0.125;
//! Bursts pass in batches, which the two threads share. A batch is a small part of a sweep, since
//! its bursts do not see each other's new estimates.
constexpr std::size_t most_in_batch = 8, least_batches = 8;

//! A burst needs another pass once the level around it has moved by this much, which is 0.1 dB, or
//! if its symbols' means moved by this mean square. A decoded one waits for a fall of 5 dB.
constexpr double notable_move = 0.02, notable_change = 0.01, fall_for_refit = 1.2;
//! A candidate is put back if its evidence is under this, or twice this once it has come whole.
constexpr double least_evidence = 8;
//! A burst with this many times the evidence that noise can reach has the SNR to be decoded.
constexpr double strong_evidence = 20;
//! The carrier, the timing and the search over both add about as many terms to noise's evidence.
constexpr int fitted_terms = 7;

//! Of a burst's power. What cancellation leaves of it stays under the first within its taps, and
//! under the second nearby.
constexpr double remainder_within = 0.01, remainder_nearby = 1e-3;
//! A burst that is not decoded counts as a failure only this far over the weakest that is tried.
constexpr double real_margin = 10;

double real_evidence(const burst_model& model, double false_alarm_rate)
{
    const auto& link = model.link;
    const double carriers = 1 + 8 * model.format.sync_chips() *
                                    std::min(link.max_frequency_offset / link.chip_rate, 0.25);
    return energy_threshold(link.paths * link.antennas + fitted_terms,
                            false_alarm_rate / carriers / link.users() / 2);
}

} // namespace

sliding_canceller::sliding_canceller(const link_spec& link,
                                     const cancellation_options& options,
                                     double false_alarm_rate,
                                     worker& helper,
                                     burst_ledger& ledger,
                                     joint_detector detect_jointly)
    : d_model(link),
      d_options(options),
      d_order(order(choose("order", options.order, {"oldest", "strongest", "alternating"}))),
      d_burst_span(d_model.span(d_model.symbols)),
      d_real_evidence(real_evidence(d_model, false_alarm_rate)),
      // Cancellation carries about five bursts at once for each chip of a symbol and each antenna.
      d_most_bursts(std::clamp(8 * window_bursts * d_model.length * link.antennas, 256, 4096)),
      d_helper(helper),
      d_ledger(ledger),
      d_detect_jointly(std::move(detect_jointly)),
      d_chips(link.users()),
      d_workspaces{pass_workspace(d_model), pass_workspace(d_model)},
      d_signal(link),
      d_map(d_model),
      d_finder(d_model, helper)
{
}

void sliding_canceller::begin(position from, position busy_until)
{
    d_signal.restart(from - d_model.margin);
    d_map.restart(from - d_model.margin);
    d_finder.restart(from);
    d_bursts.clear();
    d_busy_until = busy_until;
    d_round = 0;
    d_busy = true;
}

position sliding_canceller::busy_until() const
{
    position until = d_busy_until;
    for (const auto& open : d_bursts)
        until = std::max(until, open->burst.end());
    return until;
}

position sliding_canceller::next_stop() const
{
    position stop =
        std::min(d_signal.end() + d_burst_span / steps_a_burst, busy_until() + d_finder.reach());
    for (std::size_t n = 0; d_bursts.size() <= few_bursts && n < d_bursts.size(); n++)
        if (const auto& burst = d_bursts[n]->burst; !burst.is_decoded() && burst.can_grow(stop))
            stop = std::min(stop, std::max(burst.end() + d_model.lags,
                                           d_signal.end() + d_burst_span / steps_a_burst / 4));
    return stop;
}

bool sliding_canceller::advance(const sample_span& samples, bool ended, bool hurried)
{
    if (d_round == 0 && !take_samples(samples, ended))
        return false;
    const bool changed = run_round(d_round);
    const position now = d_signal.end();
    const bool is_last = now >= busy_until() + d_finder.reach();
    bool goes_on = changed && (is_last ? d_round + 1 < most_last_rounds
                                       : d_round + 1 < most_rounds && is_behind(d_round));
    if (hurried) {
        goes_on = goes_on && is_last && d_round + 1 < most_rounds;
    } else if (!goes_on) {
        // Cancellation has done what it can for now. A slot gets one try soon, and one at the end.
        goes_on = detect_slots(changed && !is_last ? now - d_burst_span : now, is_last ? 2 : 1);
    }
    d_round = goes_on ? d_round + 1 : 0;
    if (!goes_on) {
        d_busy = !is_last;
        retire(is_last ? std::numeric_limits<position>::max() : now - window_bursts * d_burst_span);
    }
    return true;
}

bool sliding_canceller::take_samples(const sample_span& samples, bool ended)
{
    const position from = d_signal.end(), to = next_stop();
    if (!ended && d_signal.samples_for(to) > samples.end)
        return false;
    // A burst that starts by then is subtracted as far as its timing may put it.
    const position room = to + d_burst_span + 2 * d_model.margin + d_finder.room();
    d_map.cover(room);
    d_signal.cover(d_map.first(), room + d_model.span(d_model.segment_symbols));
    d_signal.extend(samples, to);
    d_map.note_received(d_signal, from);
    return true;
}

template <typename Test>
sliding_canceller::burst_group sliding_canceller::those(const Test& wanted) const
{
    burst_group group;
    for (const auto& open : d_bursts)
        if (wanted(*open))
            group.push_back(open.get());
    return group;
}

//! Returns whether it did anything.
bool sliding_canceller::run_round(int round)
{
    // Under short codes, data that is not yet cancelled imitates the pilots of other users.
    const bool cancels_first = !d_model.link.long_codes;
    if (cancels_first)
        catch_up(&tracked_burst::can_grow);
    d_map.measure(d_signal);
    const bool found = d_finder.find(
        d_signal, d_map, busy_until() - harmless_overlap,
        [this](const candidate& seen) { return is_known(seen); },
        [&](const candidate& seen) {
            admit(seen);
            if (cancels_first)
                catch_up(&tracked_burst::can_grow);
        });
    catch_up(&tracked_burst::lags_behind);
    const auto due = those([this](open_burst& open) { return needs_pass(open); });
    sweep(due, round);
    return found || !due.empty();
}

//! A new burst takes several passes to reach the last sample.
void sliding_canceller::catch_up(bool (tracked_burst::*is_short)(position) const)
{
    const auto is_due = [&](open_burst& open) { return (open.burst.*is_short)(d_signal.end()); };
    for (burst_group group; !(group = those(is_due)).empty();)
        sweep(group, 0);
}

//! Whether a whole burst has waited long enough to be worth one more round than `round`.
bool sliding_canceller::is_behind(int round) const
{
    const double waited_since = d_signal.end() - patience * round * d_burst_span;
    return std::any_of(d_bursts.begin(), d_bursts.end(), [&](const auto& open) {
        return !open->burst.is_decoded() && open->burst.end() <= waited_since &&
               is_real(open->burst);
    });
}

bool sliding_canceller::is_known(const candidate& seen) const
{
    const double power = seen.gain.squaredNorm();
    if (power < d_map.weakest_burst(seen.start) || d_bursts.size() >= d_most_bursts)
        return true;
    return std::any_of(d_bursts.begin(), d_bursts.end(), [&](const auto& open) {
        const auto& channel = open->burst.channel();
        const double apart = std::abs(channel.origin(0) - seen.start);
        if (open->burst.user() != seen.user || apart > 2 * burst_ledger::longest_echo)
            return false;
        const double cycles = std::abs(channel.frequency(d_model.known_segments) - seen.frequency) *
                              d_model.span(2 * d_model.sync_symbols) / (2 * M_PI),
                     share = power / channel.power();
        if (apart < d_model.side_taps + 2)
            return cycles < 0.75 || share < remainder_within;
        return share < remainder_nearby;
    });
}

void sliding_canceller::admit(const candidate& seen)
{
    auto chips = d_chips[seen.user].lock();
    if (!chips)
        d_chips[seen.user] = chips =
            std::make_shared<burst_model::chip_signs>(d_model.chips_of(seen.user, d_model.symbols));
    Eigen::MatrixXcf taps = Eigen::MatrixXcf::Zero(d_model.taps, d_model.link.antennas);
    taps.row(d_model.side_taps) = seen.gain;
    const auto later = std::find_if(d_bursts.begin(), d_bursts.end(), [&](const auto& open) {
        return open->burst.channel().nominal_start() > seen.start;
    });
    auto& open = **d_bursts.emplace(
        later, new open_burst{{d_model,
                               seen.user,
                               chips,
                               {d_model, seen.user, seen.start, seen.frequency, taps},
                               d_options.cancels}});
    recall(open);
    sweep({&open}, 0);
}

bool sliding_canceller::needs_pass(open_burst& open) const
{
    const auto& burst = open.burst;
    const double level = d_map.level(burst.channel().nominal_start(), burst.end());
    const bool moved = burst.is_decoded() ? level < open.level - fall_for_refit
                                          : std::abs(level - open.level) > notable_move ||
                                                burst.last().change > notable_change;
    if (!burst.can_grow(d_signal.end()) && !moved)
        return false;
    open.level = level;
    return true;
}

void sliding_canceller::sweep(burst_group bursts, int round)
{
    if (d_order == order::strongest)
        std::stable_sort(bursts.begin(), bursts.end(), [](auto* one, auto* other) {
            return one->burst.channel().power() > other->burst.channel().power();
        });
    if (d_order == order::alternating && round % 2)
        std::reverse(bursts.begin(), bursts.end());
    const auto size = std::clamp<std::size_t>(bursts.size() / least_batches, 1, most_in_batch);
    for (std::size_t first = 0; first < bursts.size(); first += size)
        renew({bursts.begin() + first, bursts.begin() + std::min(first + size, bursts.size())});
    d_bursts.erase(std::remove_if(d_bursts.begin(), d_bursts.end(),
                                  [](const auto& open) { return open->withdrawn; }),
                   d_bursts.end());
}

void sliding_canceller::renew(const burst_group& batch)
{
    d_helper.share(batch.size(), [&](std::size_t n, int thread) {
        auto& [burst, level, sensitivity, reported, withdrawn, joint_tries] = *batch[n];
        const double start = burst.channel().nominal_start();
        const bool was_whole = burst.segments() == d_model.segments;
        burst.pass(d_signal,
                   d_map.absorption(start, d_model.segments, sensitivity) *
                       float(d_options.mmse && d_options.cancels),
                   d_workspaces[thread]);
        const double come = double(burst.segments()) / d_model.segments;
        const double power = burst.channel().power();
        withdrawn =
            !burst.is_decoded() &&
            (burst.last().evidence < least_evidence * (1 + come) ||
             (was_whole && !burst.last().has_preamble) || power < d_map.weakest_burst(start) ||
             power > d_model.link.antennas * d_map.strongest_burst(start));
        if (withdrawn)
            burst.withdraw();
    });
    exchange(batch);
    for (auto* open : batch) {
        const double start = open->burst.channel().nominal_start();
        d_map.add_sensitivity(start, open->sensitivity, -1);
        open->sensitivity = open->withdrawn ? Eigen::ArrayXf() : open->burst.last().sensitivity;
        d_map.add_sensitivity(start, open->sensitivity, 1);
        if (!open->burst.is_decoded() || std::exchange(open->reported, true))
            continue;
        d_ledger.report(open->burst.report());
        // Until now, its taps may have taken up the sync word of another user that starts with it.
        if (d_model.link.users() > 1)
            d_finder.search_again(start);
    }
}

//! Each thread takes one side of the batch's middle, and a gap between them is done afterwards.
void sliding_canceller::exchange(const burst_group& batch)
{
    constexpr int least_shared_segments = 32; // fewer take less time than waking a thread
    double middle = 0, segments = 0;
    for (const auto* open : batch) {
        const int own = open->burst.segments();
        middle += own * open->burst.channel().origin(own / 2);
        segments += own;
    }
    middle /= std::max(segments, 1.);
    const double gap = d_model.span(d_model.segment_symbols) + 3 * d_model.margin,
                 edges[] = {-INFINITY, middle - gap, middle, INFINITY};
    const auto part = [&](int n) {
        for (const auto* open : batch)
            open->burst.exchange(d_signal, edges[n], edges[n + 1]);
    };
    if (segments >= least_shared_segments) {
        d_helper.share(2, [&](std::size_t side, int) { part(2 * side); });
    } else {
        part(0);
        part(2);
    }
    part(1);
    for (auto* open : batch)
        open->burst.finish_exchange();
}

//! Hands the joint detector each group of undecoded bursts that start together, and each lone one
//! that is too strong to have failed from noise, since the slot tracker follows worse radios.
//! Returns whether that decoded any. \param tries the most that a group may have had, this included
bool sliding_canceller::detect_slots(position ended_before, int tries)
{
    burst_group waiting;
    for (const auto& open : d_bursts)
        if (!open->burst.is_decoded() && is_real(open->burst) && open->burst.end() <= ended_before)
            waiting.push_back(open.get());
    const auto start_of = [](const open_burst* open) {
        return open->burst.channel().nominal_start();
    };
    const double spread = 2 * (d_model.link.max_delay + d_model.link.paths);
    bool any = false;
    for (auto first = waiting.begin(), end = first; first != waiting.end(); first = end) {
        end = std::find_if(first, waiting.end(),
                           [&](auto* open) { return start_of(open) > start_of(*first) + spread; });
        const bool is_slot = std::any_of(
            first, end, [&](auto* open) { return open->burst.user() != (*first)->burst.user(); });
        const bool is_strong = waiting.size() <= few_bursts &&
                               (*first)->burst.last().evidence > strong_evidence * d_real_evidence;
        if ((is_slot || is_strong) && (*first)->joint_tries < tries) {
            std::for_each(first, end, [&](auto* open) { open->joint_tries = tries; });
            any |= detect_slot({first, end});
        }
    }
    return any;
}

bool sliding_canceller::detect_slot(const burst_group& slot)
{
    const auto& lead = (*std::max_element(slot.begin(), slot.end(), [](auto* one, auto* other) {
                           return one->burst.channel().power() < other->burst.channel().power();
                       }))->burst.channel();
    const position from = position(lead.nominal_start()) - d_model.margin / 2,
                   to = from + d_burst_span + 2 * d_model.margin;
    for (const auto* open : slot)
        open->burst.add(d_signal, 1);
    const auto samples = d_signal.woven(from, to);
    for (const auto* open : slot)
        open->burst.add(d_signal, -1);

    burst_group decoded;
    for (auto& found :
         d_detect_jointly({samples.data(), from, to}, lead.start() / 2 + d_model.padding,
                          2 * lead.frequency(d_model.known_segments)))
        if (found.contents.passed)
            d_ledger.report(std::move(found));
    for (auto* open : slot)
        if (recall(*open))
            decoded.push_back(open);
    sweep(decoded, 0);
    return !decoded.empty();
}

//! Gives a burst its symbols if it has been decoded with its slot, and returns whether it has.
bool sliding_canceller::recall(open_burst& open)
{
    auto payload = d_ledger.payload_of(open.burst.report().arrival);
    if (payload)
        open.burst.set_payload(std::move(*payload));
    return open.reported = payload.has_value();
}

bool sliding_canceller::is_real(const tracked_burst& burst) const
{
    // Under short codes, what other bursts leak into this one's code looks like data.
    const auto& last = burst.last();
    return (d_model.link.long_codes ? last.evidence : last.preamble_evidence) > d_real_evidence &&
           last.has_preamble &&
           burst.channel().power() >
               real_margin * d_map.weakest_burst(burst.channel().nominal_start());
}

//! All users' sync words are shifts of one, so what is left of a decoded burst's may pass for
//! another.
bool sliding_canceller::is_remainder(const tracked_burst& burst) const
{
    const auto& own = burst.channel();
    const double reach = 2 * burst_format::sync_shift * d_model.link.users() + d_model.lags;
    return std::any_of(d_bursts.begin(), d_bursts.end(), [&](const auto& open) {
        const auto& other = open->burst.channel();
        return open->burst.is_decoded() && std::abs(other.origin(0) - own.origin(0)) < reach &&
               own.power() < sync_remainder * other.power();
    });
}

void sliding_canceller::retire(position before)
{
    const auto is_failure = [this](const auto& open) {
        return !open->burst.is_decoded() && is_real(open->burst);
    };
    const auto kept = std::find_if(d_bursts.begin(), d_bursts.end(), [&](const auto& open) {
        return open->burst.channel().nominal_start() >= before;
    });
    for (auto open = d_bursts.begin(); open != kept; ++open) {
        const auto& burst = (*open)->burst;
        d_busy_until = std::max(d_busy_until, burst.end());
        if (!is_failure(*open) || is_remainder(burst))
            continue;
        const auto report = burst.report();
        d_ledger.report(report);
        // So many undecoded bursts raise the noise enough to hide the preambles of others.
        const auto together = std::count_if(open, d_bursts.end(), [&](const auto& other) {
            return other->burst.channel().nominal_start() < burst.end() && is_failure(other);
        });
        if (2 * together > std::max(d_model.length, 8))
            d_ledger.note_overload(report.arrival);
    }
    d_bursts.erase(d_bursts.begin(), kept);
    if (!d_busy)
        return;
    d_finder.forget(before);
    d_map.forget(before - d_model.margin);
    d_signal.forget(d_map.first());
    d_ledger.forget((before - d_burst_span) / 2. / d_model.link.chip_rate);
}

} // namespace gr::mud::kernel::overlap
