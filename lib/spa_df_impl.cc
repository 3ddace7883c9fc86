// SPDX-License-Identifier: GPL-3.0-or-later
#include "stage_block.h"

#include <gnuradio/mud/spa_df.h>

namespace gr::mud {
namespace {

class spa_df_impl : public spa_df, public stage_block
{
public:
    spa_df_impl(const link_spec& link, int branches, const std::string& arbitration)
        : sync_block("spa_df", ports<float>(link.users()), ports<float>(link.users(), 1, 1)),
          stage_block(link, branches, arbitration)
    {
    }

    void set_branches(int branches) override { change_branches(branches); }
    void set_arbitration(const std::string& name) override { change_arbitration(name); }

private:
    void design(const kernel::statistics& of_linear,
                int branches,
                kernel::arbitration rule,
                long) override
    {
        d_stage.emplace(d_users, branches, rule).design(of_linear);
    }

    void apply(const float* linear, const float*, int count, float* soft, float* winners) override
    {
        d_stage->apply(linear, count, soft, winners);
    }

    std::optional<kernel::successive_stage> d_stage;
};

} // namespace

spa_df::sptr spa_df::make(const link_spec& link, int branches, const std::string& arbitration)
{
    return gnuradio::make_block_sptr<spa_df_impl>(link.checked(), branches, arbitration);
}

} // namespace gr::mud
