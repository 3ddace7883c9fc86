// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_support.h"

#include <gnuradio/mud/spreader.h>

namespace gr::mud {
namespace {

class spreader_impl : public spreader
{
public:
    explicit spreader_impl(const link_spec& link)
        : sync_interpolator("spreader",
                            ports<float>(link.users()),
                            ports<float>(link.users()),
                            link.chips_per_symbol()),
          d_codes(link.unit_codes().cast<float>())
    {
        reserve_output(*this, 2 * link.chips_per_symbol());
    }

    int work(int chips, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const auto users = d_codes.rows(), length = d_codes.cols();
        const Eigen::Map<const Eigen::ArrayXXf> symbols(static_cast<const float*>(in[0]), users,
                                                        chips / length);
        Eigen::Map<Eigen::ArrayXXf> spread(static_cast<float*>(out[0]), users, chips);
        for (Eigen::Index n = 0; n < symbols.cols(); n++)
            spread.middleCols(n * length, length) = d_codes.colwise() * symbols.col(n);
        return chips;
    }

private:
    const Eigen::ArrayXXf d_codes;
};

} // namespace

spreader::sptr spreader::make(const link_spec& link)
{
    return gnuradio::make_block_sptr<spreader_impl>(link.checked());
}

} // namespace gr::mud
