// SPDX-License-Identifier: GPL-3.0-or-later
// The Framer block: puts the link's pilots before each frame of symbols.
#include "blocks/support/queued_block.h"
#include "blocks/support/tags.h"

#include <gnuradio/mud/framer.h>

namespace gr::mud {
namespace {

class framer_impl : public framer, public queued_block<float, float>
{
public:
    framer_impl(const link_spec& link, std::size_t symbols)
        : block("framer", ports<float>(link.rails()), ports<float>(link.rails())),
          d_pilots(kernel::float_rows::Zero(link.pilots, link.rails())),
          d_symbols(symbols),
          d_tag(tags::write(tags::frame{static_cast<std::uint64_t>(link.pilots), symbols}, link))
    {
        d_pilots(Eigen::all, Eigen::seqN(0, link.users(), link.rails() / link.users())) =
            link.pilot_symbols();
    }

private:
    void process(bool) override
    {
        while (d_in.size() > 0) {
            const std::size_t sent = d_in.position() % d_symbols;
            if (sent == 0) {
                d_out.tag_next(tags::frame_key, d_tag);
                std::copy_n(d_pilots.data(), d_pilots.size(), d_out.append(d_pilots.rows()));
            }
            forward_tags();
            const auto count = std::min(d_in.untagged(), d_symbols - sent);
            std::copy_n(d_in.data(), count * d_in.width(), d_out.append(count));
            d_in.drop(count);
        }
    }

    kernel::float_rows d_pilots;
    const std::size_t d_symbols;
    const pmt::pmt_t d_tag;
};

} // namespace

framer::sptr framer::make(const link_spec& link, int symbols)
{
    kernel::require(symbols > 0, "symbols is ", symbols, ", but a frame needs at least 1");
    return gnuradio::make_block_sptr<framer_impl>(link.checked(), symbols);
}

} // namespace gr::mud
