// SPDX-License-Identifier: GPL-3.0-or-later
// Decides which candidates become open bursts, and which of those stay open.
#include "kernel/overlap/admission.h"
#include "kernel/burst/remainder.h"
#include "kernel/overlap/burst_ledger.h"

namespace gr::mud::kernel::overlap {
namespace {

//! A burst is put back if its evidence is under this, or twice this once it has come whole.
constexpr double least_evidence = 8;
//! A candidate is an open burst if it lies within that one's taps and this many half chips, and
//! its carrier is within so many cycles over the sync word.
constexpr double same_start = 2, same_carrier_cycles = 0.375;
//! Cancellation carries about five bursts at once for each chip of a symbol and each antenna. The
//! window has room for this many, within the limits that follow.
constexpr int bursts_a_dimension = 8, least_room = 256, most_room = 4096;

} // namespace

admission::admission(burst_window& window)
    : d_window(window),
      d_model(window.model),
      d_most_bursts(std::clamp(bursts_a_dimension * burst_window::burst_lengths * d_model.length *
                                   d_model.link.antennas,
                               least_room,
                               most_room)),
      d_chips(d_model.link.users())
{
}

//! Over the sync word.
double admission::cycles_apart(const burst_channel& channel, double frequency) const
{
    return std::abs(channel.frequency(d_model.known_segments) - frequency) *
           d_model.span(d_model.sync_symbols) / (2 * M_PI);
}

bool admission::is_new(const candidate& seen) const
{
    const auto is_same = [&](const tracked_burst& other) {
        return other.user() == seen.user &&
               cycles_apart(other.channel(), seen.frequency) < same_carrier_cycles;
    };
    return d_window.bursts.size() < d_most_bursts &&
           !d_window.any_near(seen.start, d_model.side_taps + same_start, is_same) &&
           !is_remainder({seen.user, seen.start, seen.frequency, seen.gain.squaredNorm()}, 1);
}

bool admission::is_remainder(const tracked_burst& burst, double margin) const
{
    const auto& own = burst.channel();
    const sighting seen{burst.user(), own.origin(0), own.frequency(d_model.known_segments),
                        own.power()};
    if (is_remainder(seen, margin))
        return true;
    // All users' sync words are shifts of one, so another's remainder fills half of the preamble.
    // That may be admitted, in case it is a burst, but its failure shows nothing.
    const double reach = 2 * burst_format::sync_shift * d_model.link.users() + d_model.lags;
    return d_window.any_near(seen.start, reach, [&](const tracked_burst& near) {
        const auto& other = near.channel();
        return near.is_decoded() &&
               remainder_model(other.power())
                   .explains(seen.power, remainder_model::resemblance_to_own(
                                             cycles_apart(other, seen.frequency)));
    });
}

bool admission::is_remainder(const sighting& seen, double margin) const
{
    const auto& map = d_window.map;
    if (seen.power < margin * map.weakest_burst(seen.start))
        return true;
    // A burst's remainder has that burst's chips, as far away as its echoes may lie.
    return d_window.any_near(
        seen.start, 2 * burst_ledger::longest_echo, [&](const tracked_burst& near) {
            const auto& other = near.channel();
            return near.user() == seen.user &&
                   remainder_model(other.power(), d_model.link.antennas * map.left(seen.start))
                       .explains(seen.power, remainder_model::resemblance_to_own(
                                                 cycles_apart(other, seen.frequency)));
        });
}

open_burst& admission::admit(const candidate& seen)
{
    auto chips = d_chips[seen.user].lock();
    if (!chips)
        d_chips[seen.user] = chips =
            std::make_shared<spreading>(d_model.spreading_of(seen.user, d_model.symbols));
    d_last_chips = chips;
    Eigen::MatrixXcf taps = Eigen::MatrixXcf::Zero(d_model.taps, d_model.link.antennas);
    taps.row(d_model.side_taps) = seen.gain;
    const burst_channel channel(d_model, seen.user, seen.start, seen.frequency, taps);
    return **d_window.bursts.emplace(d_window.first_after(seen.start),
                                     new open_burst{{d_model, seen.user, chips, channel}});
}

bool admission::holds_up(const tracked_burst& burst, bool was_whole) const
{
    if (burst.is_decoded())
        return true;
    const double come = double(burst.segments()) / d_model.segments,
                 start = burst.channel().nominal_start(), power = burst.channel().power();
    return burst.last().evidence >= least_evidence * (1 + come) &&
           (!was_whole || burst.last().has_preamble) &&
           power >= d_window.map.weakest_burst(start) &&
           power <= d_model.link.antennas * d_window.map.strongest_burst(start);
}

} // namespace gr::mud::kernel::overlap
