// SPDX-License-Identifier: GPL-3.0-or-later
// The block inside mud.receiver that turns clean samples into packets.
#include "blocks/overlap/packet_receiver_block.h"
#include "blocks/burst/finite_samples.h"
#include "blocks/burst/pdus.h"
#include "blocks/overlap/file_sources.h"
#include "blocks/overlap/notices.h"
#include "blocks/overlap/pace_meter.h"
#include "blocks/support/queued_block.h"
#include "kernel/math/thread_pool.h"
#include "kernel/overlap/packet_receiver.h"

#include <numeric>
#include <set>

namespace gr::mud {
namespace {

//! A live input is read ahead of the work by up to this much, and by no more samples than this.
constexpr double most_backlog_seconds = 4, most_backlog_samples = 1 << 24;
//! The receiver hurries from this share of that backlog up, until it is under the second.
constexpr double hurry_from = 0.125, hurry_until = 0.03;
//! From this share up, an input that has not shown itself live counts as held up.
constexpr double half_full = 0.5;

class packet_receiver_impl : public packet_receiver_block, public queued_block<gr_complex>
{
public:
    packet_receiver_impl(const link_spec& link, kernel::packet_receiver::options options)
        : block("packet_receiver", ports<gr_complex>(1, link.antennas), no_ports()),
          d_link(link),
          d_sample_rate(link.sample_rate()),
          d_most_backlog(
              std::min(most_backlog_seconds * d_sample_rate, most_backlog_samples / link.antennas)),
          d_burst_samples(double(kernel::burst_format(link).chips()) * link.samples_per_chip),
          d_pace(d_sample_rate),
          d_clock(link),
          d_notices(link),
          d_kernel(
              link,
              std::move(options),
              [this](const auto& burst, bool opens_slot) { note(burst, opens_slot); },
              [this](auto kind, double amount) { note_trouble(kind, amount); })
    {
        d_counts.passed.resize(link.users());
        d_counts.failed.resize(link.users());
        message_port_register_out(d_packets);
        message_port_register_out(d_failures);
    }

    tally counts() const override
    {
        const std::lock_guard lock(d_mutex);
        auto counts = d_counts;
        for (auto& [kind, sentence] : sentences())
            counts.notices.push_back(std::move(sentence));
        return counts;
    }

    void set_live(bool live) override { d_stated = live ? input::live : input::recording; }
    void count_from(std::int64_t sample) override { d_first = sample; }

private:
    enum class input { unstated, live, recording };

    void restart() override
    {
        d_kernel.restart(d_first);
        d_clock.restart();
        d_pace.restart();
        d_cleaned = 0;
        d_hurried = d_has_seen_sources = false;
    }

    void process(bool ended) override
    {
        if (d_stated == input::unstated && !std::exchange(d_has_seen_sources, true))
            d_reads_file = is_fed_by_file(*this);
        d_clock.note_tags(d_in.tags, origin() + d_first);
        d_clock.note_arrival(origin() + d_first + d_in.end() + waiting(), input_is_full());
        const auto span = finite_samples(d_in, d_cleaned, d_first);
        d_pace.note(d_in.end() + waiting(), input_is_full() || backlog() > half_full);
        // The work on slots overlaps the next call's search, unless no such call is due.
        while (advance(span, ended) || ((ended || !waiting()) && d_kernel.finish_slot())) {
            publish();
            if (!ended && reads_ahead())
                break;
        }
        publish();
        if (const std::lock_guard lock(d_mutex); ended)
            d_counts.seconds_by_jobs = d_kernel.threads().seconds_by_jobs();
        d_in.drop(std::clamp(d_kernel.needed_from(), span.first, span.end) - span.first);
    }

    bool advance(const kernel::sample_span& samples, bool ended)
    {
        const bool was_hurried = std::exchange(
            d_hurried, is_live() && backlog() > (d_hurried ? hurry_until : hurry_from));
        if (d_hurried && !was_hurried && !std::exchange(d_warned_of_hurry, true))
            d_logger->warn("the processor cannot keep up with this much traffic, so bursts get "
                           "fewer passes; lower the load, or use more cores");
        if (d_hurried && backlog() >= 1 && !std::exchange(d_warned_of_backlog, true))
            d_logger->warn("the receiver is {:.1f} s behind and now holds its input up, so a radio "
                           "will drop samples",
                           d_most_backlog / d_sample_rate);
        const auto before = d_kernel.reached();
        const bool advanced = d_kernel.advance(samples, ended, d_hurried);
        const std::lock_guard lock(d_mutex);
        d_counts.live |= is_live();
        if (d_hurried)
            d_counts.hurried_seconds += std::max(d_kernel.reached() - before, {}) / d_sample_rate;
        return advanced;
    }

    bool goes_by_pace() const { return d_stated == input::unstated && !d_reads_file; }

    bool is_live() const { return goes_by_pace() ? d_pace.is_live() : d_stated == input::live; }

    //! The samples that the work has yet to reach, as a share of the most. Waiting for the end
    //! of one burst is no backlog, however long that lasts.
    double backlog() const
    {
        return (double(d_first + d_in.end()) - d_kernel.reached() - d_burst_samples) /
               d_most_backlog;
    }

    //! Whether to take more input before more work, so that a radio's buffers do not overflow.
    bool reads_ahead()
    {
        // An input shows its own pace only while it is not held up. Even one that has seemed a
        // recording may be live, and have been catching up.
        const bool may_be_live = is_live() || (goes_by_pace() && d_kernel.is_busy());
        return may_be_live && backlog() < 1 && waiting();
    }

    //! The items in the input buffers that have not been taken.
    int waiting()
    {
        int least = std::numeric_limits<int>::max();
        for (int port = 0; port < detail()->ninputs(); port++) {
            const auto reader = detail()->input(port);
            const thread::scoped_lock lock(*reader->mutex());
            least = std::min(least, reader->items_available());
        }
        return std::max(least - 1, 0); // a queued sink leaves one item there
    }

    bool input_is_full()
    {
        return 2 * waiting() > detail()->input(0)->max_possible_items_available();
    }

    void note(const kernel::burst_report& burst, bool opens_slot)
    {
        const std::lock_guard lock(d_mutex);
        d_counts.slots += opens_slot;
        (burst.contents.passed ? d_counts.passed : d_counts.failed)[burst.arrival.user]++;
        d_unpublished.push_back(burst);
        d_unpublished.back().arrival.time += origin() / d_sample_rate;
    }

    std::map<notices::trouble, std::string> sentences() const
    {
        const auto sum = [](const auto& counts) {
            return std::accumulate(counts.begin(), counts.end(), std::uint64_t{});
        };
        return d_notices.sentences(sum(d_counts.passed), sum(d_counts.failed));
    }

    void note_trouble(notices::trouble kind, double amount)
    {
        const std::lock_guard lock(d_mutex);
        d_notices.note(kind, amount);
        if (!d_warned_of.count(kind) && sentences().count(kind)) {
            d_warned_of.insert(kind);
            d_logger->warn("{}", sentences()[kind]);
        }
        if (kind == notices::trouble::overload &&
            std::exchange(d_counts.overloaded_seconds, d_counts.overloaded_seconds + amount) == 0)
            d_logger->warn("so many overlapping bursts fail that others may be lost uncounted");
    }

    //! Only the block's own thread may publish, since a full mailbox makes that wait.
    void publish()
    {
        std::unique_lock lock(d_mutex);
        const auto bursts = std::exchange(d_unpublished, {});
        lock.unlock();
        for (const auto& burst : bursts)
            message_port_pub(
                burst.contents.passed ? d_packets : d_failures,
                tags::write_pdu(d_link, burst, d_clock.times_of(burst.arrival.time, is_live())));
    }

    const pmt::pmt_t d_packets = pmt::intern("packets"), d_failures = pmt::intern("failures");
    const link_spec d_link;
    const double d_sample_rate, d_most_backlog, d_burst_samples;
    std::atomic<input> d_stated = input::unstated;
    pace_meter d_pace;
    stream_clock d_clock;
    std::int64_t d_first = 0;
    bool d_has_seen_sources = false, d_reads_file = false;
    bool d_hurried = false, d_warned_of_hurry = false, d_warned_of_backlog = false;
    std::uint64_t d_cleaned = 0;

    mutable std::mutex d_mutex;
    tally d_counts;
    notices d_notices;
    std::set<notices::trouble> d_warned_of;
    std::vector<kernel::burst_report> d_unpublished;
    kernel::packet_receiver d_kernel; // last, since its threads use the members above
};

} // namespace

std::shared_ptr<packet_receiver_block>
packet_receiver_block::make(const link_spec& link,
                            const kernel::receiver_options& decoding,
                            double false_alarm_rate,
                            const kernel::overlap::cancellation_options& cancellation,
                            int threads)
{
    return gnuradio::make_block_sptr<packet_receiver_impl>(
        link.checked(),
        kernel::packet_receiver::options{decoding, false_alarm_rate, cancellation, threads});
}

} // namespace gr::mud
