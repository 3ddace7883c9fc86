// SPDX-License-Identifier: GPL-3.0-or-later
// The block that adds white Gaussian noise at a given Eb/N0.
#include "blocks/support/managed_block.h"
#include "blocks/support/tags.h"

#include "kernel/sim/simulation.h"
#include <gnuradio/mud/awgn.h>

#include <atomic>

namespace gr::mud {
namespace {

class awgn_impl : public awgn, public managed_block<sync_block>
{
public:
    awgn_impl(double ebn0_db, double code_rate, std::uint64_t seed)
        : sync_block("awgn", ports<gr_complex>(), ports<gr_complex>()),
          d_code_rate(code_rate),
          d_seed(seed),
          d_variance(kernel::noise_variance(ebn0_db, code_rate))
    {
    }

    void set_ebn0_db(double ebn0_db) override
    {
        d_variance = kernel::noise_variance(ebn0_db, d_code_rate);
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const double variance = d_variance;
        if (nitems_written(0) == 0 || variance != d_tagged_variance)
            add_item_tag(0, nitems_written(0), tags::noise_key, pmt::from_double(variance));
        d_tagged_variance = variance;
        auto* noisy = static_cast<gr_complex*>(out[0]);
        std::copy_n(static_cast<const gr_complex*>(in[0]), count, noisy);
        kernel::add_noise(d_seed, d_position, variance, count, noisy);
        d_position += count;
        return count;
    }

private:
    void restart() override { d_position = 0; }
    void resume() override {}

    const double d_code_rate;
    const std::uint64_t d_seed;
    std::atomic<double> d_variance;
    double d_tagged_variance = 0;
    std::uint64_t d_position = 0; // The next sample of the seed's noise sequence.
};

} // namespace

awgn::sptr awgn::make(double ebn0_db, double code_rate, std::uint64_t seed)
{
    return gnuradio::make_block_sptr<awgn_impl>(ebn0_db, code_rate, seed);
}

} // namespace gr::mud
