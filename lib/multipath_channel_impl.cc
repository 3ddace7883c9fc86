// SPDX-License-Identifier: GPL-3.0-or-later
#include "superposing_block.h"
#include "tags.h"

#include <gnuradio/mud/kernel/simulation.h>
#include <gnuradio/mud/multipath_channel.h>

#include <optional>

namespace gr::mud {
namespace {

class multipath_channel_impl : public multipath_channel, public superposing_block<float>
{
public:
    multipath_channel_impl(const link_spec& link, kernel::channel_model model)
        : block("multipath_channel", ports<float>(link.users()), ports<gr_complex>()),
          d_model(std::move(model))
    {
    }

    kernel::complex_matrix channels(std::uint64_t run) const override { return d_model.draw(run); }

private:
    void restart() override
    {
        superposing_block::restart();
        d_runs = 0;
    }

    void process(bool ended) override
    {
        while (d_in.size() > 0) {
            bool redraw = d_runs == 0;
            d_in.take_tags(d_in.position() + 1, [&](const tag_t& tag) {
                redraw |= pmt::eq(tag.key, tags::frame_key);
                d_out.tag_next(tag.key, tag.value);
            });
            if (redraw) {
                const auto taps = channels(d_runs++);
                d_paths.emplace(kernel::signatures{taps.transpose(), 1, {}});
                d_out.tag_next(tags::channel_key, tags::write(kernel::channel_state{taps}));
            }
            superpose(*d_paths, d_in.untagged(), 1);
        }
        if (ended)
            flush();
    }

    const kernel::channel_model d_model;
    std::optional<kernel::superposer> d_paths;
    std::uint64_t d_runs = 0;
};

} // namespace

multipath_channel::sptr multipath_channel::make(const link_spec& link,
                                                const std::string& profile,
                                                const kernel::complex_matrix& channels,
                                                const std::vector<double>& amplitudes,
                                                std::uint64_t seed)
{
    return gnuradio::make_block_sptr<multipath_channel_impl>(
        link, kernel::channel_model(link.checked(), profile, channels, amplitudes, seed));
}

} // namespace gr::mud
