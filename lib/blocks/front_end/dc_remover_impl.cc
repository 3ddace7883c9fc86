// SPDX-License-Identifier: GPL-3.0-or-later
// The DC Remover block: subtracts a radio's DC offset.
#include "blocks/support/queued_block.h"
#include "kernel/front_end/dc.h"
#include "kernel/front_end/front_end.h"
#include <gnuradio/mud/packets.h>

namespace gr::mud {
namespace {

class dc_remover_impl : public dc_remover, public queued_block<gr_complex, gr_complex>
{
public:
    explicit dc_remover_impl(const link_spec& link)
        : block("dc_remover", ports<gr_complex>(), ports<gr_complex>()),
          d_kernel(kernel::front_end::dc_averaging_samples(link, link.sample_rate()))
    {
        reserve_output(*this, radio_rate_buffer);
    }

private:
    void restart() override { d_kernel.restart(); }

    void process(bool ended) override { pass_on(d_kernel.apply(d_in.data(), d_in.size(), ended)); }

    kernel::dc_remover d_kernel;
};

} // namespace

dc_remover::sptr dc_remover::make(const link_spec& link)
{
    return gnuradio::make_block_sptr<dc_remover_impl>(link.checked());
}

} // namespace gr::mud
