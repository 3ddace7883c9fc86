// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_support.h"

#include <gnuradio/mud/chip_matched_filter.h>
#include <gnuradio/mud/kernel/pulse.h>

namespace gr::mud {
namespace {

//! Samples of history that are never read. GNU Radio sizes the input buffer by them, and at its
//! usual 8192 samples, switching threads takes longer than filtering does.
constexpr int unread = 1 << 16;

class chip_matched_filter_impl : public chip_matched_filter
{
public:
    explicit chip_matched_filter_impl(const link_spec& link)
        : block("chip_matched_filter",
                ports<gr_complex>(),
                ports<gr_complex>(1, 1, link.oversampling - 1)),
          d_rate(link.samples_per_chip)
    {
        for (const auto& pulse : kernel::pulse_basis(link))
            d_filters.emplace_back(pulse, d_rate);
        reserve_output(*this, 1 << 16);
        set_history(unread + 1);
        set_relative_rate(1, d_rate);
        set_tag_propagation_policy(TPP_DONT);
    }

    bool start() override { return keep_reserved(*this); }

    void forecast(int, gr_vector_int& required) override
    {
        required[0] = unread + d_filters[0].taps();
    }

    int general_work(int room,
                     gr_vector_int& available,
                     gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const int count = std::min<std::size_t>(room, d_filters[0].chips_in(available[0] - unread));
        for (std::size_t port = 0; port < out.size(); port++)
            d_filters[port].apply(static_cast<const gr_complex*>(in[0]) + unread, count,
                                  static_cast<gr_complex*>(out[port]));
        get_tags_in_window(d_tags, 0, 0, count * d_rate);
        for (auto& tag : d_tags) {
            tag.offset = nitems_written(0) + (tag.offset - nitems_read(0)) / d_rate;
            add_item_tag(0, tag);
        }
        consume_each(count * d_rate);
        return count;
    }

private:
    const int d_rate;
    std::vector<kernel::chip_filter> d_filters;
    std::vector<tag_t> d_tags;
};

} // namespace

chip_matched_filter::sptr chip_matched_filter::make(const link_spec& link)
{
    return gnuradio::make_block_sptr<chip_matched_filter_impl>(link.checked());
}

} // namespace gr::mud
