// SPDX-License-Identifier: GPL-3.0-or-later
// The Packet Framer block: queues each user's PDUs, and packs them into the bits of slots.
#include "blocks/burst/pdus.h"
#include "blocks/support/managed_block.h"
#include "kernel/burst/burst_format.h"
#include <gnuradio/mud/packets.h>

#include <deque>
#include <thread>

namespace gr::mud {
namespace {

//! PDUs that may wait for each user: half an hour of the default link's air, in about 10 MB.
constexpr std::size_t most_waiting_pdus = 1 << 16;

class packet_framer_impl : public packet_framer, public managed_block<sync_block>
{
public:
    packet_framer_impl(const link_spec& link, int user)
        : sync_block("packet_framer", no_ports(), ports<std::uint8_t>(link.users())),
          d_link(link),
          d_format(link),
          d_default_user(user),
          d_waiting(link.users())
    {
        reserve_output(*this);
        message_port_register_in(d_port);
        set_msg_handler(d_port, [this](const pmt::pmt_t& pdu) { accept(pdu); });
    }

    bool stop() override
    {
        if (d_dropped > d_logged)
            log_dropped();
        return true;
    }

    int work(int room, gr_vector_const_void_star&, gr_vector_void_star& out) override
    {
        const std::size_t users = d_waiting.size();
        if (d_sent == d_bits.size() && !open_slot())
            return 0;
        if (d_sent == 0) {
            add_item_tag(0, nitems_written(0), tags::frame_key, d_frame);
            if (!pmt::is_null(d_time))
                add_item_tag(0, nitems_written(0), tags::burst_time_key, d_time);
        }
        const auto size = std::min(room * users, d_bits.size() - d_sent);
        std::copy_n(&d_bits[d_sent], size, static_cast<std::uint8_t*>(out[0]));
        d_sent += size;
        return static_cast<int>(size / users);
    }

private:
    struct waiting_packet : tags::outgoing_packet {
        std::uint64_t number; //!< in the order of arrival
    };

    //! The blocks downstream have dropped their part of an unfinished slot, so it is sent again.
    void restart() override
    {
        if (d_sent < d_bits.size())
            d_sent = 0;
    }

    void accept(const pmt::pmt_t& pdu)
    {
        guarded([&] {
            try {
                enqueue(tags::read_pdu(pdu, d_default_user));
            } catch (const std::invalid_argument& error) {
                d_logger->error("a PDU was not sent: {}", error.what());
            }
        });
    }

    void enqueue(tags::outgoing_packet packet)
    {
        d_format.check(packet.user, packet.payload);
        auto& queue = d_waiting[packet.user];
        if (queue.size() < most_waiting_pdus)
            queue.push_back({std::move(packet), d_accepted++});
        else if (++d_dropped >= 2 * d_logged) // ever more rarely, or the log would flood instead
            log_dropped();
    }

    void log_dropped()
    {
        d_logged = d_dropped;
        d_logger->warn("PDUs come faster than the air takes them, and at most {} wait for a user; "
                       "{} dropped so far",
                       most_waiting_pdus, d_dropped);
    }

    std::vector<int> ready_users() const
    {
        std::vector<int> users;
        for (std::size_t user = 0; user < d_waiting.size(); user++)
            if (!d_waiting[user].empty())
                users.push_back(static_cast<int>(user));
        return users;
    }

    bool open_slot()
    {
        // PDUs that were sent together arrive one by one; a short wait lets them share the slot.
        for (std::size_t had = 0, has; (has = ready_users().size()) > had && has < d_waiting.size();
             had = has) {
            std::this_thread::sleep_for(std::chrono::milliseconds(2));
            while (const auto pdu = delete_head_nowait(d_port))
                accept(pdu);
        }
        auto users = ready_users();
        if (users.empty())
            return false;
        // A slot has one tx_time, or none. The oldest PDU sets it, and those with another wait.
        const auto oldest = *std::min_element(users.begin(), users.end(), [&](int one, int other) {
            return d_waiting[one].front().number < d_waiting[other].front().number;
        });
        d_time = d_waiting[oldest].front().time;
        const auto must_wait = [&](int user) {
            return user != oldest && !pmt::equal(d_waiting[user].front().time, d_time);
        };
        users.erase(std::remove_if(users.begin(), users.end(), must_wait), users.end());
        d_bits.assign(d_format.information_bits() * d_waiting.size(), 0);
        d_sent = 0;
        for (const int user : users) {
            d_format.pack(user, d_waiting[user].front().payload, &d_bits[user], d_waiting.size());
            d_waiting[user].pop_front();
        }
        d_frame = tags::write_slot(d_link, d_format, users);
        return true;
    }

    const pmt::pmt_t d_port = pmt::intern("packets");
    const link_spec d_link;
    const kernel::burst_format d_format;
    const int d_default_user;
    std::vector<std::deque<waiting_packet>> d_waiting;
    std::uint64_t d_accepted = 0, d_dropped = 0, d_logged = 0;
    pmt::pmt_t d_frame, d_time; // the present slot's tags
    kernel::bytes d_bits;
    std::size_t d_sent = 0;
};

} // namespace

packet_framer::sptr packet_framer::make(const link_spec& link, int user)
{
    kernel::require_range("user", user, 0, link.checked().users() - 1);
    return gnuradio::make_block_sptr<packet_framer_impl>(link, user);
}

} // namespace gr::mud
