// SPDX-License-Identifier: GPL-3.0-or-later
// The block that makes seeded random symbols or bits for all users.
#include "blocks/support/managed_block.h"
#include "kernel/math/require.h"

#include "kernel/sim/simulation.h"
#include <gnuradio/mud/random_source.h>

namespace gr::mud {
namespace {

template <typename T>
class random_source_impl : public random_source, public managed_block<sync_block>
{
public:
    random_source_impl(const link_spec& link, std::uint64_t count, std::uint64_t seed)
        : sync_block("random_source",
                     no_ports(),
                     ports<T>(std::is_same_v<T, float> ? link.rails() : link.users())),
          d_users(link.users()),
          d_modulation(link),
          d_count(count),
          d_seed(seed)
    {
        // A BER counter holds its reference back for as long as the receiver takes.
        constexpr int least_buffer_items = 8192;
        reserve_output(*this, std::max(least_buffer_items, 2 * link.fec.block_size));
    }

    int work(int room, gr_vector_const_void_star&, gr_vector_void_star& out) override
    {
        const auto count = d_count ? std::min<std::uint64_t>(room, d_count - d_sent) : room;
        if constexpr (std::is_same_v<T, float>)
            kernel::random_data(d_seed, d_sent, count, d_users, static_cast<T*>(out[0]),
                                d_modulation);
        else
            kernel::random_data(d_seed, d_sent, count, d_users, static_cast<T*>(out[0]));
        d_sent += count;
        return count ? static_cast<int>(count) : WORK_DONE;
    }

private:
    void restart() override { d_sent = 0; }
    void resume() override {}

    const int d_users;
    const kernel::constellation d_modulation;
    const std::uint64_t d_count, d_seed;
    std::uint64_t d_sent = 0;
};

} // namespace

random_source::sptr random_source::make(const link_spec& link,
                                        std::int64_t count,
                                        std::uint64_t seed,
                                        const std::string& data)
{
    kernel::require(count >= 0, "count is ", count, ", but must not be negative");
    if (kernel::choose("data", data, {"symbols", "bits"}) == 0)
        return gnuradio::make_block_sptr<random_source_impl<float>>(link.checked(), count, seed);
    return gnuradio::make_block_sptr<random_source_impl<std::uint8_t>>(link.checked(), count, seed);
}

} // namespace gr::mud
