// SPDX-License-Identifier: GPL-3.0-or-later
// The base of the feedback stages' blocks.
#pragma once

#include "blocks/support/managed_block.h"
#include "blocks/support/statistics_reader.h"

#include "kernel/detect/stages.h"
#include <gnuradio/sync_block.h>

#include <atomic>

namespace gr::mud {

//! A feedback stage's streams. Input 0 is the linear output; the last input is the stream that the
//! stage refines, whose tags it passes on.
class stage_block : public managed_block<sync_block>
{
public:
    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) final;

protected:
    stage_block(const link_spec& link, int branches, const std::string& arbitration);

    void change_branches(int branches);
    void change_arbitration(const std::string& name);

    //! \param earlier_stages those that the refined stream has passed
    virtual void design(const kernel::statistics& of_linear,
                        int branches,
                        kernel::arbitration rule,
                        long earlier_stages) = 0;
    //! \param second_output null unless it is connected
    virtual void apply(const float* linear,
                       const float* previous,
                       int count,
                       float* soft,
                       float* second_output) = 0;

    const int d_users;
    const kernel::constellation d_modulation;

private:
    void restart() override;
    void resume() override {}
    void read_tags(int at, int refined_port);

    statistics_reader d_statistics;
    std::atomic<int> d_branches{1};
    std::atomic<kernel::arbitration> d_rule{};
    std::atomic<bool> d_stale{true};
    long d_earlier_stages = 0;
    std::vector<tag_t> d_tags, d_tags_here;
};

} // namespace gr::mud
