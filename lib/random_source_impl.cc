// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_support.h"
#include "kernel/require.h"

#include <gnuradio/mud/kernel/simulation.h>
#include <gnuradio/mud/random_source.h>

namespace gr::mud {
namespace {

template <typename T>
class random_source_impl : public random_source
{
public:
    random_source_impl(const link_spec& link, std::uint64_t count, std::uint64_t seed)
        : sync_block("random_source", no_ports(), ports<T>(link.users())),
          d_users(link.users()),
          d_count(count),
          d_seed(seed)
    {
        // A BER counter holds its reference back for as long as the receiver takes.
        reserve_output(*this, std::max(8192, 2 * link.fec.block_size));
    }

    bool start() override { return keep_reserved(*this); }

    int work(int room, gr_vector_const_void_star&, gr_vector_void_star& out) override
    {
        const auto sent = nitems_written(0);
        const auto count = d_count ? std::min<std::uint64_t>(room, d_count - sent) : room;
        kernel::random_data(d_seed, sent, count, d_users, static_cast<T*>(out[0]));
        return count ? static_cast<int>(count) : WORK_DONE;
    }

private:
    const int d_users;
    const std::uint64_t d_count, d_seed;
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
