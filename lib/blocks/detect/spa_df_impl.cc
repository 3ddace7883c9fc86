// SPDX-License-Identifier: GPL-3.0-or-later
// The block for successive decision feedback with arbitration.
#include "blocks/detect/stage_block.h"

#include <gnuradio/mud/spa_df.h>

namespace gr::mud {
namespace {

class spa_df_impl : public spa_df, public stage_block
{
public:
    spa_df_impl(const link_spec& link,
                int branches,
                const std::string& arbitration,
                const std::string& order,
                bool adaptive)
        : sync_block("spa_df", ports<float>(link.rails()), ports<float>(link.rails(), 1, 1)),
          stage_block(link, branches, arbitration),
          d_order(kernel::ordering_named(order)),
          d_adaptive(adaptive)
    {
        check(branches, kernel::arbitration_named(arbitration));
    }

    void set_branches(int branches) override
    {
        check(branches, kernel::arbitration::joint);
        change_branches(branches);
    }
    void set_arbitration(const std::string& name) override
    {
        check(1, kernel::arbitration_named(name));
        change_arbitration(name);
    }

private:
    //! Throws in the caller's thread what would otherwise end the flowgraph.
    void check(int branches, kernel::arbitration rule) const
    {
        kernel::successive_stage(d_users, branches, rule, d_order, d_adaptive, d_modulation);
    }

    void design(const kernel::statistics& of_linear,
                int branches,
                kernel::arbitration rule,
                long) override
    {
        d_stage.emplace(d_users, branches, rule, d_order, d_adaptive, d_modulation)
            .design(of_linear);
    }

    void apply(const float* linear, const float*, int count, float* soft, float* winners) override
    {
        d_stage->apply(linear, count, soft, winners);
    }

    const kernel::ordering d_order;
    const bool d_adaptive;
    std::optional<kernel::successive_stage> d_stage;
};

} // namespace

spa_df::sptr spa_df::make(const link_spec& link,
                          int branches,
                          const std::string& arbitration,
                          const std::string& order,
                          bool adaptive)
{
    return gnuradio::make_block_sptr<spa_df_impl>(link.checked(), branches, arbitration, order,
                                                  adaptive);
}

} // namespace gr::mud
