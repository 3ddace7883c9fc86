// SPDX-License-Identifier: GPL-3.0-or-later
// Reports each burst once, as a packet or as a failure, however often it is seen.
#include "kernel/overlap/burst_ledger.h"

namespace gr::mud::kernel::overlap {

burst_ledger::burst_ledger(const link_spec& link,
                           const burst_format& format,
                           burst_sink on_burst,
                           trouble_sink on_trouble)
    : d_chip_rate(link.chip_rate),
      // The preamble is twice the sync word, and tells apart carriers a cycle apart over it.
      d_resolution_hz(link.chip_rate / format.sync_chips() / 2),
      d_burst_seconds(format.chips() / link.chip_rate),
      d_most_offset_hz(link.max_frequency_offset + d_resolution_hz / 2),
      d_slot_chips(link.max_delay + link.paths + link_spec::pulse_tail),
      d_farthest_copy(format.sync_chips()),
      d_paths(link.paths),
      d_shared_users(link.long_codes),
      d_on_burst(std::move(on_burst)),
      d_on_trouble(std::move(on_trouble))
{
}

void burst_ledger::restart()
{
    d_recent.clear();
    d_overloaded_until = 0;
}

void burst_ledger::forget(double time)
{
    while (!d_recent.empty() && d_recent.front().arrival.time < time)
        d_recent.pop_front();
}

//! Transmitters that share a user are told apart by their starts, or else by their carriers.
bool burst_ledger::is_same(const arrival& one, const arrival& other, double within_chips) const
{
    return one.user == other.user && std::abs(one.time - other.time) * d_chip_rate < within_chips &&
           (!d_shared_users ||
            std::abs(one.frequency_offset_hz - other.frequency_offset_hz) < d_resolution_hz);
}

//! Whether `burst` shows nothing but what `earlier` did.
bool burst_ledger::is_copy(const burst_report& burst, const burst_report& earlier) const
{
    if (std::abs(burst.arrival.time - earlier.arrival.time) * d_chip_rate >
        std::max(longest_echo, d_farthest_copy) + d_paths)
        return false;
    auto mirrored = burst.arrival;
    mirrored.frequency_offset_hz *= -1;
    if (!burst.contents.passed)
        return is_same(earlier.arrival, burst.arrival, longest_echo) ||
               is_same(earlier.arrival, mirrored, d_paths + 0.5); // the receiver's I/Q image
    if (!earlier.contents.passed || burst.contents.payload != earlier.contents.payload)
        return false;
    // An echo has its burst's carrier. An image or a spur has its start.
    auto retuned = burst.arrival;
    retuned.frequency_offset_hz = earlier.arrival.frequency_offset_hz;
    return is_same(earlier.arrival, burst.arrival, d_farthest_copy) ||
           is_same(earlier.arrival, retuned, d_paths + 0.5);
}

bool burst_ledger::report(burst_report burst, bool has_echoes)
{
    if (std::any_of(d_recent.begin(), d_recent.end(),
                    [&](const auto& earlier) { return is_copy(burst, earlier); })) {
        if (burst.contents.passed)
            d_recent.push_back(std::move(burst)); // It may have copies of its own.
        return false;
    }
    if (has_echoes)
        note(trouble::echoes, 1);
    // The search reaches a little further than it must, and what it finds there tells of more.
    if (const double hz = burst.arrival.frequency_offset_hz;
        burst.contents.passed && std::abs(hz) > d_most_offset_hz)
        note(trouble::outside, hz);
    d_on_burst(burst, std::none_of(d_recent.begin(), d_recent.end(), [&](const auto& earlier) {
                   return std::abs(earlier.arrival.time - burst.arrival.time) * d_chip_rate <
                          d_slot_chips;
               }));
    d_recent.push_back(std::move(burst));
    return true;
}

std::optional<bytes> burst_ledger::payload_of(const arrival& burst) const
{
    for (const auto& earlier : d_recent)
        if (earlier.contents.passed && is_same(earlier.arrival, burst, d_paths + 0.5))
            return earlier.contents.payload;
    return {};
}

void burst_ledger::note_overload(const arrival& burst)
{
    const double end = std::max(burst.time + d_burst_seconds, d_overloaded_until);
    note(trouble::overload, end - std::max(burst.time, d_overloaded_until));
    d_overloaded_until = end;
}

} // namespace gr::mud::kernel::overlap
