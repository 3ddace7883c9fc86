// SPDX-License-Identifier: GPL-3.0-or-later
// The block that counts each user's bit errors against what was sent.
#include "blocks/support/managed_block.h"
#include "kernel/link/constellation.h"
#include "kernel/math/require.h"

#include <gnuradio/mud/ber_counter.h>

#include <mutex>

namespace gr::mud {
namespace {

template <typename T>
class ber_counter_impl : public ber_counter, public managed_block<sync_block>
{
public:
    ber_counter_impl(int users, int memory, kernel::constellation modulation = {})
        : sync_block(
              "ber_counter",
              ports<T>(users, 2),
              io_signature::makev(0, 2, {sizeof(float), static_cast<int>(users * sizeof(float))})),
          d_modulation(modulation),
          d_memory(memory),
          d_errors(users),
          d_recent(users)
    {
        set_tag_propagation_policy(TPP_DONT);
        reserve_output(*this);
    }

    std::vector<std::uint64_t> errors() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_errors;
    }

    std::uint64_t bits_per_user() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_items * d_modulation.bits();
    }

    double ber() const override
    {
        const std::lock_guard lock(d_mutex);
        return std::accumulate(d_errors.begin(), d_errors.end(), 0.) /
               (d_items * d_modulation.bits()) / d_errors.size();
    }

    void reset() override
    {
        const std::lock_guard lock(d_mutex);
        std::fill(d_errors.begin(), d_errors.end(), 0);
        d_items = 0;
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const std::lock_guard lock(d_mutex);
        const auto users = d_errors.size();
        const auto *sent = static_cast<const T*>(in[0]), *received = static_cast<const T*>(in[1]);
        for (int n = 0; n < count; n++, sent += users, received += users) {
            for (std::size_t user = 0; user < users; user++)
                d_errors[user] += bit_errors(sent[user], received[user]);
            d_items++;
            if (out.empty())
                continue;
            const double weight = 1. / (d_memory ? std::min(d_memory, d_items) : d_items);
            for (std::size_t user = 0; user < users; user++)
                d_recent[user] +=
                    weight * (1. * bit_errors(sent[user], received[user]) / d_modulation.bits() -
                              d_recent[user]);
            static_cast<float*>(out[0])[n] =
                std::accumulate(d_recent.begin(), d_recent.end(), 0.) / users;
            if (out.size() > 1)
                std::copy(d_recent.begin(), d_recent.end(),
                          static_cast<float*>(out[1]) + n * users);
        }
        return count;
    }

private:
    int bit_errors(std::uint8_t sent, std::uint8_t received) const
    {
        return (sent != 0) != (received != 0);
    }
    int bit_errors(float sent, float received) const
    {
        return d_modulation.bit_errors(sent, received);
    }
    int bit_errors(gr_complex sent, gr_complex received) const
    {
        return bit_errors(sent.real(), received.real()) + bit_errors(sent.imag(), received.imag());
    }

    const kernel::constellation d_modulation;
    const std::uint64_t d_memory;
    mutable std::mutex d_mutex;
    std::vector<std::uint64_t> d_errors;
    std::vector<double> d_recent;
    std::uint64_t d_items = 0;
};

} // namespace

ber_counter::sptr ber_counter::make(const link_spec& link, const std::string& data, int memory)
{
    kernel::require(memory >= 0, "memory is ", memory, ", but must not be negative");
    const int users = link.checked().users();
    if (kernel::choose("data", data, {"symbols", "bits"}) == 1)
        return gnuradio::make_block_sptr<ber_counter_impl<std::uint8_t>>(users, memory);
    if (const kernel::constellation modulation(link); modulation.is_complex())
        return gnuradio::make_block_sptr<ber_counter_impl<gr_complex>>(users, memory, modulation);
    return gnuradio::make_block_sptr<ber_counter_impl<float>>(users, memory);
}

} // namespace gr::mud
