// SPDX-License-Identifier: GPL-3.0-or-later
// The block for a later stage of cancellation.
#include "blocks/detect/stage_block.h"

#include <gnuradio/mud/iterative_stage.h>

namespace gr::mud {
namespace {

class iterative_stage_impl : public iterative_stage, public stage_block
{
public:
    iterative_stage_impl(const link_spec& link,
                         kernel::cancellation kind,
                         int branches,
                         const std::string& arbitration)
        : sync_block("iterative_stage", ports<float>(link.rails(), 2), ports<float>(link.rails())),
          stage_block(link, branches, arbitration),
          d_kind(kind)
    {
    }

    void set_branches(int branches) override { change_branches(branches); }
    void set_arbitration(const std::string& name) override { change_arbitration(name); }

private:
    void design(const kernel::statistics& of_linear,
                int branches,
                kernel::arbitration rule,
                long earlier_stages) override
    {
        d_stage.emplace(d_users, d_kind, branches, rule, d_modulation)
            .design(of_linear, earlier_stages % 2 == 1);
    }

    void apply(const float* linear, const float* previous, int count, float* soft, float*) override
    {
        d_stage->apply(linear, previous, count, soft);
    }

    const kernel::cancellation d_kind;
    std::optional<kernel::cancelling_stage> d_stage;
};

} // namespace

iterative_stage::sptr iterative_stage::make(const link_spec& link,
                                            const std::string& cancellation,
                                            int branches,
                                            const std::string& arbitration)
{
    return gnuradio::make_block_sptr<iterative_stage_impl>(
        link.checked(), kernel::cancellation_named(cancellation), branches, arbitration);
}

} // namespace gr::mud
