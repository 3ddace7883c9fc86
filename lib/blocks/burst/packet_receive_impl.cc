// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/support/queued_block.h"
#include "blocks/support/tags.h"

#include "kernel/burst/slot_synchronizer.h"
#include "kernel/front_end/dc.h"
#include "kernel/math/finite.h"
#include <gnuradio/mud/packets.h>

#include <mutex>

namespace gr::mud {
namespace {

//! Enough that the scheduler's work for each call does not show at tens of megasamples a second.
constexpr long sample_buffer = 1 << 18;

class dc_remover_impl : public dc_remover, public queued_block<gr_complex, gr_complex>
{
public:
    explicit dc_remover_impl(const link_spec& link)
        : block("dc_remover", ports<gr_complex>(), ports<gr_complex>()),
          d_kernel(std::max(4096, 64 * link.chips_per_symbol()) * link.samples_per_chip)
    {
        reserve_output(*this, sample_buffer);
    }

private:
    void restart() override { d_kernel.restart(); }

    void process(bool ended) override
    {
        const auto count = d_kernel.apply(d_in.data(), d_in.size(), ended);
        d_in.take_tags(d_in.position() + count,
                       [&](const tag_t& tag) { d_out.tags.push_back(tag); });
        std::copy_n(d_in.data(), count, d_out.append(count));
        d_in.drop(count);
    }

    kernel::dc_remover d_kernel;
};

class slot_synchronizer_impl : public slot_synchronizer, public queued_block<gr_complex, gr_complex>
{
public:
    slot_synchronizer_impl(const link_spec& link, double false_alarm_rate)
        : block("slot_synchronizer",
                ports<gr_complex>(1, link.antennas),
                ports<gr_complex>(1, link.chip_ports())),
          d_link(link),
          d_kernel(link, false_alarm_rate)
    {
        reserve_output(*this, sample_buffer);
        message_port_register_out(d_port);
        d_kernel.on_search = [this](double time, double frequency_offset_hz, double score) {
            message_port_pub(d_port,
                             tags::write_reals({{"time", origin_seconds() + time},
                                                {"frequency_offset_hz", frequency_offset_hz},
                                                {"score", score}}));
        };
    }

private:
    void restart() override
    {
        d_kernel.restart();
        d_cleaned = 0;
    }

    void process(bool ended) override
    {
        const auto fresh = (d_in.end() - std::exchange(d_cleaned, d_in.end())) * d_in.width();
        kernel::zero_non_finite(d_in.data() + d_in.size() * d_in.width() - fresh, fresh);
        d_in.tags.clear();
        const kernel::sample_span span{d_in.data(), static_cast<std::int64_t>(d_in.position()),
                                       static_cast<std::int64_t>(d_in.end())};
        while (const auto slot = d_kernel.next(span, ended))
            emit(*slot);
        d_in.drop(std::clamp(d_kernel.needed_from(), span.first, span.end) - span.first);
    }

    double origin_seconds() const
    {
        return origin() / (d_link.chip_rate * d_link.samples_per_chip);
    }

    void emit(const kernel::synchronized_slot& slot)
    {
        auto arrivals = slot.arrivals;
        for (auto& arrival : arrivals)
            arrival.time += origin_seconds();
        d_out.tag_next(tags::frame_key, tags::write_slot(d_link, d_kernel.format(), arrivals));
        const auto start = d_out.end();
        for (const auto& stretch : slot.stretches) {
            const auto at = start + stretch.symbol * d_link.chips_per_symbol();
            d_out.tag_at(at, tags::channel_key, tags::write(stretch.channels));
            d_out.tag_at(at, tags::noise_key, pmt::from_double(stretch.noise_variance));
        }
        append_woven(slot.chips.data(), slot.chips.size() / d_link.chip_ports());
    }

    const pmt::pmt_t d_port = pmt::intern("search");
    const link_spec d_link;
    kernel::slot_synchronizer d_kernel;
    std::uint64_t d_cleaned = 0;
};

class packet_deframer_impl : public packet_deframer, public managed_block<sync_block>
{
public:
    explicit packet_deframer_impl(const link_spec& link)
        : sync_block("packet_deframer", ports<std::uint8_t>(link.users()), no_ports()),
          d_link(link),
          d_format(link),
          d_passed(link.users()),
          d_failed(link.users())
    {
        message_port_register_out(d_port);
    }

    std::uint64_t slots() const override { return read(d_slots); }
    std::vector<std::uint64_t> passed() const override { return read(d_passed); }
    std::vector<std::uint64_t> failed() const override { return read(d_failed); }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star&) override
    {
        std::vector<tag_t> frames;
        get_tags_in_window(frames, 0, 0, count, tags::frame_key);
        auto next = frames.begin();
        // A stock Add, for one, leaves a tag of each of its inputs on the item.
        for (; next != frames.end() && next->offset == nitems_read(0); ++next) {
            d_arrivals = tags::read_arrivals(next->value, d_link, d_format);
            d_bits.clear();
            d_awaits_frame = false;
        }
        const int in_frame = next == frames.end() ? count : next->offset - nitems_read(0);
        if (d_awaits_frame)
            return in_frame;
        kernel::require(next != frames.begin() || !d_bits.empty(),
                        "the input has no mud_frame tag; the receiver before this block "
                        "must follow a slot synchronizer");
        const std::size_t users = d_link.users(), size = d_format.information_bits();
        const auto taken = std::min<std::size_t>(in_frame, size - d_bits.size() / users);
        const auto* bits = static_cast<const std::uint8_t*>(in[0]);
        d_bits.insert(d_bits.end(), bits, bits + taken * users);
        if (d_bits.size() == size * users)
            finish_slot();
        return static_cast<int>(taken);
    }

private:
    void restart() override
    {
        d_bits.clear();
        d_awaits_frame = false;
    }
    void resume() override { d_awaits_frame = true; }

    template <typename T>
    T read(const T& counts) const
    {
        const std::lock_guard lock(d_mutex);
        return counts;
    }

    void finish_slot()
    {
        std::unique_lock lock(d_mutex);
        d_slots++;
        std::vector<pmt::pmt_t> pdus;
        for (const auto& arrival : d_arrivals) {
            const auto payload =
                d_format.unpack(arrival.user, &d_bits[arrival.user], d_link.users());
            (payload ? d_passed : d_failed)[arrival.user]++;
            if (payload)
                pdus.push_back(tags::write_pdu(arrival, *payload));
        }
        lock.unlock(); // a full mailbox makes publishing wait
        for (const auto& pdu : pdus)
            message_port_pub(d_port, pdu);
        d_bits.clear();
    }

    const pmt::pmt_t d_port = pmt::intern("packets");
    const link_spec d_link;
    const kernel::burst_format d_format;
    std::vector<kernel::synchronized_slot::arrival> d_arrivals;
    kernel::bytes d_bits;
    bool d_awaits_frame = false; // after a gap
    mutable std::mutex d_mutex;
    std::uint64_t d_slots = 0;
    std::vector<std::uint64_t> d_passed, d_failed;
};

} // namespace

dc_remover::sptr dc_remover::make(const link_spec& link)
{
    return gnuradio::make_block_sptr<dc_remover_impl>(link.checked());
}

slot_synchronizer::sptr slot_synchronizer::make(const link_spec& link, double false_alarm_rate)
{
    return gnuradio::make_block_sptr<slot_synchronizer_impl>(link.checked(), false_alarm_rate);
}

packet_deframer::sptr packet_deframer::make(const link_spec& link)
{
    return gnuradio::make_block_sptr<packet_deframer_impl>(link.checked());
}

} // namespace gr::mud
