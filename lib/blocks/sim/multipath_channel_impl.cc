// SPDX-License-Identifier: GPL-3.0-or-later
// The block that sums the users' chips through simulated channels.
#include "blocks/support/superposing_block.h"
#include "blocks/support/tags.h"
#include "kernel/sim/channel_model.h"

#include <gnuradio/mud/multipath_channel.h>

#include <optional>

namespace gr::mud {
namespace {

class multipath_channel_impl : public multipath_channel, public superposing_block<float>
{
public:
    multipath_channel_impl(const link_spec& link, const kernel::channel_options& options)
        : block("multipath_channel",
                ports<float>(link.rails()),
                ports<gr_complex>(1, link.chip_ports())),
          d_model(link, options),
          d_modulation(link),
          d_chips_per_symbol(link.chips_per_symbol())
    {
    }

    kernel::channel_state channels(std::uint64_t run, std::int64_t symbol) const override
    {
        return d_model.draw(run).at(symbol);
    }

private:
    void restart() override
    {
        superposing_block::restart();
        d_runs = 0;
    }

    void resume() override
    {
        superposing_block::restart();
        d_chip = 0;
    }

    void process(bool ended) override
    {
        while (d_in.size() > 0) {
            bool redraw = d_runs == 0;
            d_in.take_tags(d_in.position() + 1, [&](const tag_t& tag) {
                redraw |= pmt::eq(tag.key, tags::frame_key);
                tag_outputs(tag.key, tag.value);
            });
            if (redraw) {
                d_run = d_model.draw(d_runs++);
                d_chip = 0;
            }
            if (d_chip == 0 || (d_run.fades && d_chip % d_chips_per_symbol == 0)) {
                auto state = d_run.at(d_chip / d_chips_per_symbol);
                tag_outputs(tags::channel_key, tags::write(state));
                // To the paths, each chip is a symbol with a code of one chip.
                state.turns /= d_chips_per_symbol;
                d_paths.emplace(kernel::on_rails(
                    kernel::effective_signatures(kernel::matrix::Ones(state.taps.rows(), 1), state),
                    d_modulation));
            }
            const auto since = d_run.fades ? d_chip % d_chips_per_symbol : d_chip;
            const auto count =
                d_run.fades ? std::min<std::size_t>(d_in.untagged(), d_chips_per_symbol - since)
                            : d_in.untagged();
            superpose(*d_paths, count, 1, since);
            d_chip += count;
        }
        if (ended)
            flush();
    }

    const kernel::channel_model d_model;
    const kernel::constellation d_modulation;
    const std::int64_t d_chips_per_symbol;
    kernel::channel_run d_run;
    std::optional<kernel::superposer> d_paths;
    std::uint64_t d_runs = 0;
    std::int64_t d_chip = 0; // Counts from the start of the run.
};

} // namespace

multipath_channel::sptr multipath_channel::make(const link_spec& link,
                                                const kernel::channel_options& options)
{
    return gnuradio::make_block_sptr<multipath_channel_impl>(link.checked(), options);
}

} // namespace gr::mud
