// SPDX-License-Identifier: GPL-3.0-or-later
// The base of the feedback stages' blocks.
#include "blocks/detect/stage_block.h"

namespace gr::mud {

stage_block::stage_block(const link_spec& link, int branches, const std::string& arbitration)
    : d_users(link.users()), d_modulation(link), d_statistics(link)
{
    change_branches(branches);
    change_arbitration(arbitration);
    set_tag_propagation_policy(TPP_DONT);
    reserve_output(*this);
}

void stage_block::change_branches(int branches)
{
    kernel::check_branches(branches, d_users);
    d_branches = branches;
    d_stale = true;
}

void stage_block::change_arbitration(const std::string& name)
{
    d_rule = kernel::arbitration_named(name);
    d_stale = true;
}

void stage_block::restart()
{
    d_statistics.restart();
    d_stale = true;
}

void stage_block::read_tags(int at, int refined_port)
{
    get_tags_in_window(d_tags_here, 0, at, at + 1, tags::statistics_key);
    for (const auto& tag : d_tags_here) {
        d_statistics.update(tag);
        d_stale = true;
    }
    get_tags_in_window(d_tags_here, refined_port, at, at + 1);
    for (auto& tag : d_tags_here) {
        if (pmt::eq(tag.key, tags::statistics_key)) {
            d_earlier_stages = d_statistics.parse(tag).stage;
            tag.value = tags::with_entry(tag.value, "stage", d_earlier_stages + 1);
        }
        add_item_tag(0, nitems_written(0) + at, tag.key, tag.value);
    }
}

int stage_block::work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out)
{
    const int refined_port = static_cast<int>(in.size()) - 1;
    std::vector<int> cuts{0, count};
    for (int port = 0; port <= refined_port; port++) {
        get_tags_in_window(d_tags, port, 0, count);
        for (const auto& tag : d_tags)
            cuts.push_back(tag.offset - nitems_read(port));
    }
    std::sort(cuts.begin(), cuts.end());
    cuts.erase(std::unique(cuts.begin(), cuts.end()), cuts.end());
    for (std::size_t n = 0; n + 1 < cuts.size(); n++) {
        read_tags(cuts[n], refined_port);
        if (d_stale.exchange(false))
            design(d_statistics.latest(), d_branches, d_rule, d_earlier_stages);
        const auto first = static_cast<std::size_t>(cuts[n]) * d_users * d_modulation.rails();
        apply(static_cast<const float*>(in[0]) + first,
              static_cast<const float*>(in.back()) + first, cuts[n + 1] - cuts[n],
              static_cast<float*>(out[0]) + first,
              out.size() > 1 ? static_cast<float*>(out[1]) + first : nullptr);
    }
    return count;
}

} // namespace gr::mud
