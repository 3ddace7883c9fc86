// SPDX-License-Identifier: GPL-3.0-or-later
#include "chip_reader.h"

#include <gnuradio/mud/kernel/isi_canceller.h>
#include <gnuradio/mud/kernel/sample_averages.h>
#include <gnuradio/mud/mmse_feedforward.h>

namespace gr::mud {
namespace {

class mmse_feedforward_impl : public mmse_feedforward,
                              public queued_block<gr_complex, float>,
                              private chip_reader::receiver
{
public:
    mmse_feedforward_impl(const link_spec& link,
                          kernel::knowledge source,
                          const kernel::detector_recipe& decisions,
                          int update_interval,
                          bool cancel_isi)
        : block("mmse_feedforward", ports<gr_complex>(), ports<float>(link.users())),
          d_reader(link, source, 1),
          d_kind(decisions.filter),
          d_length(link.chips_per_symbol()),
          d_fingerprint(link.fingerprint())
    {
        set_relative_rate(1, d_length);
        if (cancel_isi) {
            kernel::require(source != kernel::knowledge::averages &&
                                d_kind != kernel::filter_kind::matched,
                            "cancel_isi needs an MMSE filter, and knowledge other than 'averages'");
            d_canceller.emplace(
                link.users(), decisions,
                [this](const kernel::statistics* fresh, const float* linear, std::size_t count) {
                    if (fresh)
                        announce(*fresh);
                    std::copy_n(linear, count * d_out.width(), d_out.append(count));
                });
        }
        if (source == kernel::knowledge::averages) {
            d_averages.emplace(link.users(), d_length, d_length + link.paths - 1, decisions,
                               update_interval);
            d_soft.resize(static_cast<std::size_t>(update_interval) * link.users());
        }
    }

    void set_channels(const kernel::complex_matrix& channels) override
    {
        d_reader.set_channels(channels);
    }
    void set_noise_variance(std::optional<double> variance) override
    {
        d_reader.set_noise_variance(variance);
    }

private:
    void restart() override
    {
        on_gap();
        d_out.clear();
        d_reader.restart();
    }

    void process(bool ended) override
    {
        d_reader.read(d_in, ended, *this);
        if (ended)
            on_gap();
    }

    void on_gap() override
    {
        if (d_canceller)
            d_canceller->flush();
    }

    void on_tag(const pmt::pmt_t& key, const pmt::pmt_t& value) override
    {
        on_gap();
        d_out.tag_next(key, value);
    }

    void on_channel(const kernel::signatures& model, double noise_variance) override
    {
        if (d_canceller)
            d_canceller->design(model, noise_variance);
        else
            announce(d_filter.emplace(model, noise_variance, d_kind).output_statistics());
    }

    void on_training(const gr_complex* chips, const kernel::float_rows& symbols) override
    {
        d_averages->train(chips, symbols);
    }

    void on_symbols(const gr_complex* chips, std::size_t count) override
    {
        if (d_canceller)
            return d_canceller->apply(chips, count);
        if (!d_averages)
            return d_filter->apply(chips, count, d_out.append(count));
        for (std::size_t done = 0, size; done < count; done += size) {
            if (d_averages->is_fresh())
                announce(d_averages->output_statistics());
            size = std::min(count - done, d_averages->symbols_left());
            d_averages->apply(chips + done * d_length, size, d_out.append(size), d_soft.data());
        }
    }

    void announce(const kernel::statistics& of_output)
    {
        if (d_kind != kernel::filter_kind::matched)
            d_out.tag_next(tags::statistics_key, tags::write(of_output, d_fingerprint));
    }

    chip_reader d_reader;
    const kernel::filter_kind d_kind;
    const int d_length;
    const std::uint64_t d_fingerprint;
    std::optional<kernel::feedforward> d_filter;
    std::optional<kernel::sample_average_filter> d_averages;
    std::optional<kernel::isi_canceller> d_canceller;
    std::vector<float> d_soft;
};

} // namespace

mmse_feedforward::sptr mmse_feedforward::make(const link_spec& link,
                                              const std::string& knowledge,
                                              const kernel::complex_matrix& channels,
                                              std::optional<double> noise_variance,
                                              const kernel::detector_recipe& decisions,
                                              int update_interval,
                                              bool cancel_isi)
{
    const auto made = gnuradio::make_block_sptr<mmse_feedforward_impl>(
        link.checked(), kernel::knowledge_named(knowledge), decisions, update_interval, cancel_isi);
    made->set_channels(channels);
    made->set_noise_variance(noise_variance);
    return made;
}

} // namespace gr::mud
