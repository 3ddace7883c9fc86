// SPDX-License-Identifier: GPL-3.0-or-later
#include "queued_block.h"
#include "tags.h"

#include <gnuradio/mud/despreader.h>
#include <gnuradio/mud/kernel/despreader.h>

namespace gr::mud {
namespace {

class despreader_impl : public despreader, public queued_block<gr_complex, gr_complex>
{
public:
    despreader_impl(const link_spec& link,
                    double sample_rate,
                    const kernel::detector_recipe& recipe,
                    double min_snr_db)
        : block("despreader", ports<gr_complex>(), ports<gr_complex>()),
          d_kernel(link, sample_rate, recipe, min_snr_db)
    {
        reserve_output(*this, 1 << 16);
        message_port_register_out(d_port);
    }

private:
    void restart() override { d_kernel.restart(); }

    void process(bool ended) override
    {
        const kernel::sample_span span{d_in.data(), static_cast<std::int64_t>(d_in.position()),
                                       static_cast<std::int64_t>(d_in.end())};
        while (const auto stretch = d_kernel.next(span, ended)) {
            for (const auto& piece : stretch->pieces)
                publish(piece);
            const auto& residual = stretch->residual;
            std::copy(residual.begin(), residual.end(), d_out.append(residual.size()));
        }
        d_in.take_tags(d_out.end(), [&](const tag_t& tag) { d_out.tags.push_back(tag); });
        d_in.drop(std::clamp(d_kernel.needed_from(), span.first, span.end) - span.first);
    }

    void publish(const kernel::despread_piece& piece)
    {
        auto about = tags::write_reals(
            {{"frequency_offset_hz", piece.frequency_offset_hz}, {"snr_db", piece.snr_db}});
        about = tags::with_entry(about, "user", piece.user);
        about = tags::with_entry(about, "start_sample", origin() + piece.start_sample);
        about = pmt::dict_add(about, pmt::intern("found"), pmt::from_bool(piece.found));
        about = pmt::dict_add(about, pmt::intern("lost"), pmt::from_bool(piece.lost));
        message_port_pub(
            d_port, pmt::cons(about, pmt::init_f32vector(piece.symbols.size(), piece.symbols)));
    }

    const pmt::pmt_t d_port = pmt::intern("symbols");
    kernel::despreader d_kernel;
};

} // namespace

despreader::sptr despreader::make(const link_spec& link,
                                  double sample_rate,
                                  const std::string& detector,
                                  int branches,
                                  const std::string& arbitration,
                                  double min_snr_db)
{
    return gnuradio::make_block_sptr<despreader_impl>(
        link, sample_rate, kernel::detector_recipe(detector, branches, arbitration), min_snr_db);
}

} // namespace gr::mud
