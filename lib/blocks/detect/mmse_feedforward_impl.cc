// SPDX-License-Identifier: GPL-3.0-or-later
// The block for the linear MMSE detector.
#include "blocks/detect/chip_block.h"

#include <gnuradio/mud/mmse_feedforward.h>

namespace gr::mud {
namespace {

class mmse_feedforward_impl : public chip_block<mmse_feedforward, kernel::feedforward_stream, float>
{
public:
    mmse_feedforward_impl(const link_spec& link, const kernel::feedforward_options& options)
        : block("mmse_feedforward",
                ports<gr_complex>(1, link.chip_ports()),
                ports<float>(link.rails())),
          chip_block(link,
                     options,
                     [this, fingerprint = link.fingerprint()](
                         const kernel::statistics* fresh, const float* linear, std::size_t count) {
                         if (fresh && fresh->error_covariance.size() > 0)
                             d_out.tag_next(tags::statistics_key, tags::write(*fresh, fingerprint));
                         std::copy_n(linear, count * d_out.width(), d_out.append(count));
                     })
    {
        set_relative_rate(1, link.chips_per_symbol());
    }
};

} // namespace

mmse_feedforward::sptr mmse_feedforward::make(const link_spec& link,
                                              const kernel::feedforward_options& options)
{
    return gnuradio::make_block_sptr<mmse_feedforward_impl>(link.checked(), options);
}

} // namespace gr::mud
