// SPDX-License-Identifier: GPL-3.0-or-later
// One burst in the turbo loop: despreading, soft decoding, and the estimate that is cancelled.
#include "kernel/overlap/tracked_burst.h"
#include "kernel/link/msk.h"
#include "kernel/overlap/msk_chips.h"

namespace gr::mud::kernel::overlap {
namespace {

//! A pass reaches at most this many times as far as the last, since the carrier and the timing can
//! be foretold only so far.
constexpr int growth = 3;
} // namespace

tracked_burst::tracked_burst(const burst_model& model,
                             int user,
                             std::shared_ptr<const spreading> chips,
                             const burst_channel& channel)
    : d_model(model),
      d_user(user),
      d_chips(std::move(chips)),
      d_latest{channel, 0, {}, {}, msk_chips::usual_second_pulse(model.link)},
      d_subtracted(d_latest),
      d_known(Eigen::ArrayXcf::Ones(model.known_symbols))
{
}

//! This waits for the first pass, since the threads share that work.
void tracked_burst::make_room()
{
    for (auto* symbols : {&d_latest.symbols, &d_subtracted.symbols, &d_means, &d_errors})
        symbols->setZero(d_model.symbols);
}

position tracked_burst::end() const
{
    const int last = d_model.segments - 1;
    return std::llround(channel().origin(last)) +
           d_model.span(d_model.symbols - d_model.first_symbol(last));
}

bool tracked_burst::has_come(int segment, position received) const
{
    if (segment + 1 == d_model.segments)
        return received >= end() - d_model.unawaited;
    return channel().origin(segment) + d_model.side_taps + d_model.span(d_model.segment_symbols) <=
           received + 1;
}

int tracked_burst::next_segments(position received) const
{
    const int most = std::clamp(growth * segments(), d_model.known_segments, d_model.segments);
    int count = std::max(segments(), 1);
    while (count < most && has_come(count, received))
        count++;
    return count;
}

bool tracked_burst::can_grow(position received) const
{
    if (segments() == d_model.segments)
        return d_lacks_end && received >= end();
    return segments() == 0 || has_come(segments(), received);
}

bool tracked_burst::lags_behind(position received) const
{
    const int next = growth * segments();
    return next >= d_model.known_segments && next < d_model.segments &&
           has_come(next - 1, received);
}

void tracked_burst::set_payload(bytes payload)
{
    d_known.conservativeResize(d_model.symbols);
    d_known.tail(d_model.format.data_symbols()) = d_model.symbols_of(d_user, payload);
    d_packet = {std::move(payload), true};
}

burst_report tracked_burst::report() const
{
    const auto& link = d_model.link;
    // An FSK radio's first bit starts one chip before the first pulse's peak, however long that
    // pulse.
    const double chip_rate = link.chip_rate,
                 lead = d_model.padding + (link.is_msk() ? msk_tail_chips(link) - 1 : 0);
    return {{d_user, std::max(channel().start() / 2 + lead, 0.) / chip_rate,
             10 * std::log10(std::max(d_findings.snr, 1e-10)),
             channel().frequency(segments()) * chip_rate / M_PI},
            d_packet};
}

void tracked_burst::exchange(residual& signal, double from, double to) const
{
    const auto segment_at = [&](double where) {
        return int(std::clamp<double>(
            std::ceil((where - channel().nominal_start()) / d_model.span(d_model.segment_symbols)),
            0, exchanged_segments()));
    };
    for (int segment = segment_at(from), end = segment_at(to); segment < end; segment++) {
        const renewal how = segment < int(d_renewals.size()) ? d_renewals[segment] : renewal::swap;
        if (how == renewal::add_change) {
            channel().add(signal, d_chips->signs.data(), d_change, false, segment, -1);
        } else if (how == renewal::swap) {
            d_subtracted.add(signal, *d_chips, segment, 1);
            d_latest.add(signal, *d_chips, segment, -1);
        }
    }
}

void tracked_burst::add(residual& signal, float sign) const
{
    for (int segment = 0; segment < segments(); segment++)
        d_latest.add(signal, *d_chips, segment, sign);
}

} // namespace gr::mud::kernel::overlap
