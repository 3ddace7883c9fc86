// SPDX-License-Identifier: GPL-3.0-or-later
// The Spreader block: multiplies each user's symbols by its spreading code.
#include "blocks/support/managed_block.h"
#include "blocks/support/tags.h"

#include <gnuradio/mud/spreader.h>

namespace gr::mud {
namespace {

class spreader_impl : public spreader, public managed_block<sync_interpolator>
{
public:
    explicit spreader_impl(const link_spec& link)
        : sync_interpolator("spreader",
                            ports<float>(link.rails()),
                            ports<float>(link.rails()),
                            link.chips_per_symbol()),
          d_link(link),
          d_codes(rail_codes(0))
    {
        reserve_output(*this, 2 * link.chips_per_symbol());
    }

    int work(int chips, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const auto rails = d_codes.rows(), length = d_codes.cols();
        const Eigen::Map<const Eigen::ArrayXXf> symbols(static_cast<const float*>(in[0]), rails,
                                                        chips / length);
        Eigen::Map<Eigen::ArrayXXf> spread(static_cast<float*>(out[0]), rails, chips);
        get_tags_in_window(d_frames, 0, 0, symbols.cols(), tags::frame_key);
        auto frame = d_frames.begin();
        for (Eigen::Index n = 0; n < symbols.cols(); n++, d_symbol++) {
            for (; frame != d_frames.end() && frame->offset == nitems_read(0) + n; ++frame)
                d_symbol = 0;
            if (d_link.long_codes)
                d_codes = rail_codes(d_symbol);
            spread.middleCols(n * length, length) = d_codes.colwise() * symbols.col(n);
        }
        return chips;
    }

private:
    //! Each user's code, once for each of its rails [rails x chips].
    Eigen::ArrayXXf rail_codes(std::int64_t symbol) const
    {
        const Eigen::ArrayXXf codes = d_link.unit_codes(symbol).cast<float>();
        Eigen::ArrayXXf repeated =
            codes.reshaped(1, codes.size()).replicate(d_link.rails() / d_link.users(), 1);
        repeated.resize(d_link.rails(), codes.cols()); // the same size, so the values stay
        return repeated;
    }

    void restart() override { d_symbol = 0; }

    const link_spec d_link;
    Eigen::ArrayXXf d_codes;
    std::vector<tag_t> d_frames;
    std::int64_t d_symbol = 0; // of the frame
};

} // namespace

spreader::sptr spreader::make(const link_spec& link)
{
    return gnuradio::make_block_sptr<spreader_impl>(link.checked());
}

} // namespace gr::mud
