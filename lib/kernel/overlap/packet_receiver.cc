// SPDX-License-Identifier: GPL-3.0-or-later
// The whole receiver of bursts, from clean samples to packets, however the bursts are timed.
#include "kernel/overlap/packet_receiver.h"

namespace gr::mud::kernel {
namespace {

//! The link as the canceller's residual shows it.
link_spec at_half_chips(const link_spec& link)
{
    link_spec seen = link.sampled_once();
    seen.samples_per_chip = 2;
    return seen;
}

} // namespace

struct packet_receiver::joint_detection {
    slot_synchronizer synchronizer;
    slot_decoder decoder;
};

packet_receiver::packet_receiver(const link_spec& link,
                                 options how,
                                 overlap::burst_ledger::burst_sink on_burst,
                                 std::function<void(double)> on_overload)
    : d_link(link),
      d_options(std::move(how)),
      d_slots(link, d_options.decoding, d_options.false_alarm_rate, d_helper),
      d_inspector(link, d_slots.format()),
      d_ledger(link, d_slots.format(), std::move(on_burst), std::move(on_overload))
{
}

packet_receiver::~packet_receiver() = default;

void packet_receiver::restart()
{
    d_canceller.reset();
    d_ledger.restart();
    d_inspector.restart();
    search_from(0);
}

void packet_receiver::search_from(double chip)
{
    d_clear_from = chip;
    d_slots.restart(chip);
}

std::int64_t packet_receiver::sample_at(double chip) const
{
    return std::llround(chip * d_link.samples_per_chip);
}

std::int64_t packet_receiver::reached() const
{
    return is_busy() ? d_canceller->needed_from() : d_slots.searched_to();
}

std::int64_t packet_receiver::needed_from() const
{
    if (is_busy())
        return reached() - 2 * sample_at(d_slots.format().chips());
    const double burst = d_slots.format().chips();
    const std::int64_t earliest =
        d_slots.empty() ? std::max(sample_at(d_clear_from), reached() - sample_at(1.25 * burst))
                        : sample_at(look_back_from(d_slots.oldest_start()));
    return earliest - sample_at(burst / 4);
}

bool packet_receiver::advance(const sample_span& samples, bool ended, bool hurried)
{
    if (is_busy()) {
        const bool advanced = d_canceller->advance(samples, ended, hurried);
        if (!is_busy())
            search_from(d_canceller->busy_until() / 2.);
        return advanced;
    }
    if (d_slots.is_due())
        return finish_slot();
    return d_slots.feed(samples, ended) || (ended && finish_slot());
}

//! The chip from which a busy period is searched, if it begins with the slot that starts there.
//! Bursts that the search missed in a crowd may still be on the air.
double packet_receiver::look_back_from(double start_chip) const
{
    return std::max(d_clear_from - d_slots.format().sync_chips(),
                    start_chip - d_slots.format().chips());
}

//! Reports the slot's packets, and its failures unless they are the canceller's to judge. Returns
//! whether that was all.
bool packet_receiver::settles(decoded_slot& decoded)
{
    auto& [slot, bursts] = decoded;
    const auto failures = std::stable_partition(
        bursts.begin(), bursts.end(), [](const auto& burst) { return burst.contents.passed; });
    std::for_each(bursts.begin(), failures, [this](auto& burst) { d_ledger.report(burst); });
    // The canceller follows each burst's own carrier and timing, and so may do better for a few
    // users, or for many that the common tracking did not fit. Joint detection is best for the
    // rest.
    const bool may_do_better =
        !slot.fits || 4 * bursts.size() <= std::size_t(d_link.chips_per_symbol());
    if ((failures != bursts.end() && may_do_better) || d_inspector.hides_bursts(slot))
        return false;
    std::for_each(failures, bursts.end(), [this](auto& burst) { d_ledger.report(burst); });
    return true;
}

bool packet_receiver::finish_slot()
{
    if (d_slots.empty())
        return false;
    auto decoded = d_slots.take();
    if (!decoded)
        return true;
    const double look_back_to = look_back_from(decoded->slot.start_chip);
    d_clear_from = decoded->slot.end_chip;
    d_ledger.forget((look_back_to - d_slots.format().chips()) / d_link.chip_rate);
    if (settles(*decoded))
        return true;
    search_from(d_clear_from);
    if (!d_canceller)
        d_canceller = std::make_unique<overlap::sliding_canceller>(
            d_link, d_options.cancellation, d_options.false_alarm_rate, d_helper, d_ledger,
            [this](auto&&... slot) { return detect_jointly(slot...); });
    d_canceller->begin(std::llround(2 * look_back_to), std::llround(2 * d_clear_from));
    return true;
}

std::vector<burst_report>
packet_receiver::detect_jointly(const sample_span& residual, double start, double frequency)
{
    if (!d_joint_detection) {
        const auto link = at_half_chips(d_link);
        d_joint_detection.reset(new joint_detection{
            {link, d_options.false_alarm_rate, slot_synchronizer::after_matched_filter},
            {link, d_options.decoding}});
    }
    const auto slot = d_joint_detection->synchronizer.at(residual, start, frequency);
    return slot ? d_joint_detection->decoder.decode(*slot) : std::vector<burst_report>{};
}

} // namespace gr::mud::kernel
