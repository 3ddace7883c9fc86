// SPDX-License-Identifier: GPL-3.0-or-later
// The block that despreads continuous users, and publishes their symbols.
#include "blocks/support/queued_block.h"
#include "blocks/support/tags.h"
#include "kernel/front_end/front_end.h"

#include "kernel/continuous/despreader.h"
#include <gnuradio/mud/despreader.h>

#include <mutex>

namespace gr::mud {
namespace {

class despreader_impl : public despreader, public queued_block<gr_complex, gr_complex>
{
public:
    despreader_impl(const link_spec& link,
                    double sample_rate,
                    const kernel::detector_recipe& recipe,
                    double min_snr_db,
                    bool front_end)
        : block("despreader", ports<gr_complex>(), ports<gr_complex>()),
          d_kernel(link, sample_rate, recipe, min_snr_db),
          d_front_end(kernel::front_end::for_despreader(link, sample_rate, front_end))
    {
        reserve_output(*this, 1 << 16);
        message_port_register_out(d_port);
    }

    kernel::interference_report removed() const override
    {
        const std::lock_guard lock(d_report_mutex);
        return d_front_end->removed();
    }

private:
    void restart() override
    {
        const std::lock_guard lock(d_report_mutex);
        d_kernel.restart();
        d_front_end->restart();
        d_cleaned = 0;
    }

    void clean(bool ended)
    {
        const std::lock_guard lock(d_report_mutex);
        d_cleaned += d_front_end->apply(d_in.data() + (d_cleaned - d_in.position()),
                                        d_in.end() - d_cleaned, ended);
    }

    void process(bool ended) override
    {
        clean(ended);
        const kernel::sample_span span{d_in.data(), static_cast<std::int64_t>(d_in.position()),
                                       static_cast<std::int64_t>(d_cleaned)};
        while (const auto hop = d_kernel.next(span, ended)) {
            for (const auto& piece : hop->pieces)
                publish(piece);
            const auto& residual = hop->residual;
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
    const std::unique_ptr<kernel::front_end> d_front_end;
    std::uint64_t d_cleaned = 0; // samples that have passed the front end
    mutable std::mutex d_report_mutex;
};

} // namespace

despreader::sptr despreader::make(const link_spec& link,
                                  double sample_rate,
                                  const std::string& detector,
                                  int branches,
                                  const std::string& arbitration,
                                  double min_snr_db,
                                  bool front_end)
{
    return gnuradio::make_block_sptr<despreader_impl>(
        link, sample_rate, kernel::detector_recipe(detector, branches, arbitration), min_snr_db,
        front_end);
}

} // namespace gr::mud
