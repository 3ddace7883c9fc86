// SPDX-License-Identifier: GPL-3.0-or-later
#include "superposing_block.h"

#include <gnuradio/mud/kernel/pulse.h>
#include <gnuradio/mud/pulse_shaper.h>

namespace gr::mud {
namespace {

class pulse_shaper_impl : public pulse_shaper, public superposing_block<gr_complex>
{
public:
    explicit pulse_shaper_impl(const link_spec& link)
        : block("pulse_shaper", ports<gr_complex>(), ports<gr_complex>()),
          d_pulse(kernel::pulse_shaping(link)),
          d_rate(link.samples_per_chip)
    {
        set_relative_rate(d_rate, 1);
    }

private:
    void process(bool ended) override
    {
        while (d_in.size() > 0) {
            forward_tags();
            superpose(d_pulse, d_in.untagged(), d_rate);
        }
        if (ended)
            flush();
    }

    const kernel::superposer d_pulse;
    const int d_rate;
};

} // namespace

pulse_shaper::sptr pulse_shaper::make(const link_spec& link)
{
    return gnuradio::make_block_sptr<pulse_shaper_impl>(link.checked());
}

} // namespace gr::mud
