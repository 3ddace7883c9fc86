// SPDX-License-Identifier: GPL-3.0-or-later
// The order of a pass's steps, and those that despread and decode.
#include "kernel/overlap/burst_pass.h"

namespace gr::mud::kernel::overlap {
namespace {

//! A preamble's amplitude may fall short of the burst's to this, and by so many standard
//! deviations. That of a moving burst may fall to the last.
constexpr float least_preamble = 0.8f, preamble_deviations = 3, least_faded_preamble = 0.3f;
//! A burst has settled once its symbols' means move by less than this mean square.
constexpr float notable_change = 0.01f;
//! No list is searched for a burst that is expected to have more wrong bits than this. A list of
//! 1024 mends next to none of those.
constexpr double most_listed_errors = 24;

} // namespace

void tracked_burst::pass(const residual& signal,
                         const Eigen::ArrayXf& absorbed,
                         const cancellation_options& options,
                         pass_workspace& workspace)
{
    if (d_means.size() == 0)
        make_room();
    d_subtracted.take_over(d_latest);
    d_latest.segments = next_segments(signal.end());
    d_lacks_end = segments() == d_model.segments && signal.end() < end();
    one_pass(*this, signal, absorbed, options, workspace).run();
    if (!options.cancels) {
        d_latest.symbols.setZero();
        d_latest.chips.reset();
    }
}

tracked_burst::one_pass::one_pass(tracked_burst& burst,
                                  const residual& signal,
                                  const Eigen::ArrayXf& absorbed,
                                  const cancellation_options& options,
                                  pass_workspace& workspace)
    : d_burst(burst),
      d_model(burst.d_model),
      d_signal(signal),
      d_absorbed(absorbed),
      d_options(options),
      d_workspace(workspace),
      d_channel(burst.d_latest.channel),
      d_carrier(d_channel.carrier()),
      d_fading(d_channel.fading()),
      d_findings(burst.d_findings),
      d_count(d_model.first_symbol(burst.segments()))
{
}

void tracked_burst::one_pass::run()
{
    const Eigen::ArrayXcf before = d_burst.d_means.head(d_count);
    despread();
    if (is_worth_acquiring())
        acquire();
    weigh_evidence();
    if (known() < d_count)
        decode(before);
    d_burst.d_means.head(known()) = d_burst.d_known.head(known());
    const bool was_moving = d_fading.is_moving();
    fit_gains();
    // A burst that has been found to move, or to move faster, must be tracked once more.
    d_findings.has_settled =
        has_settled_since(before) && d_fading.is_moving() <= was_moving && !d_fading.has_sped_up();
    fit_taps();
}

bool tracked_burst::one_pass::has_settled_since(const Eigen::ArrayXcf& means_before) const
{
    return (d_burst.d_means.head(d_count) - means_before).matrix().squaredNorm() <=
           notable_change * d_count;
}

// The burst's own estimate goes back in after despreading, and so its echoes stay cancelled.
// So does the part of its error that the other bursts took for theirs:
//
//     z' = aᴴ r + m + β (z − m),     β = (1 / dimensions) Σ_others ∂m/∂z,
//
// where a is a symbol's signature, r the residual, m the symbol's mean, and z its output at the
// last pass. The last term is the Onsager term of approximate message passing (AMP), which
// keeps the residual as r' = y − A m' + β r; despreading that gives the form above. Bursts here
// take turns, so the others have seen the newest m, and that is the one in the error. With that
// term the passes converge on the MMSE estimate without any matrix being inverted. See the
// summary of the chapter on AMP at
// commit-web.commit.tu-berlin.de/en/book/fsi/chapter/ch20/section/summary.
void tracked_burst::one_pass::despread()
{
    d_channel.despread(d_signal, d_burst.d_chips->signs.data(), d_burst.segments(),
                       d_workspace.despread, d_outputs);
    d_cancelled = d_burst.d_subtracted.symbols.head(d_count);
    each_segment([&](int segment, int first, int size) {
        d_cancelled.segment(first, size) +=
            d_absorbed[segment] * d_burst.d_errors.segment(first, size);
    });
    d_outputs += d_cancelled;
    take_carrier_off();
    measure_precisions();
}

//! The noise's variance in each cell of symbols, by a measure that needs no gain: from the first
//! and last lags, which lie clear of the paths.
const Eigen::ArrayXf& tracked_burst::one_pass::outer_noise()
{
    if (d_outer_noise.size() > 0)
        return d_outer_noise;
    const noise_cells cells(d_count);
    d_outer_noise.setZero(cells.count);
    const auto& antennas = d_workspace.despread;
    for (std::size_t antenna = 0; antenna < antennas.size(); antenna++) {
        const float weight = d_channel.share_at(antenna) / (4 * d_channel.power());
        for (int cell = 0; cell < cells.count; cell++) {
            const sample* lags = &antennas[antenna](cells.first(cell), 0);
            Eigen::Array4f sums = Eigen::Array4f::Zero();
            for (int n = 0; n < cells.size(cell); n++, lags += d_model.lags) {
                const sample last = lags[d_model.lags - 1];
                sums +=
                    Eigen::Array4f(lags->real(), lags->imag(), last.real(), last.imag()).square();
            }
            d_outer_noise[cell] += weight * sums.sum() / cells.size(cell);
        }
    }
    // The Onsager term adds the last pass's errors, which are much the same noise again.
    const Eigen::ArrayXf errors = cells.means(powers_of(d_burst.d_errors.head(d_count))) / 2;
    for (int cell = 0; cell < cells.count; cell++)
        d_outer_noise[cell] = std::pow(std::sqrt(d_outer_noise[cell]) +
                                           d_absorbed[cells.first(cell) / d_model.segment_symbols] *
                                               std::sqrt(errors[cell]),
                                       2);
    return d_outer_noise;
}

void tracked_burst::one_pass::take_carrier_off()
{
    d_turns = d_carrier.turns_since(d_burst.d_subtracted.channel.carrier(), d_count);
    d_values = times_conjugate(d_outputs, d_turns);
}

void tracked_burst::one_pass::measure_precisions()
{
    d_precisions =
        !d_model.is_qpsk && !d_fading.is_moving()
            ? bpsk_precisions(d_values)
            : precisions_under(gains(), d_values, preamble(), d_model.is_qpsk, outer_noise());
    d_snr = 0.5 / d_precisions.inverse().mean();
}

void tracked_burst::one_pass::weigh_evidence()
{
    const Eigen::ArrayXf precisions = times_powers(d_precisions, gains());
    const Eigen::ArrayXcf values =
        d_fading.is_moving() ? d_values / gains().head(d_count) : d_values;
    const int size = preamble();
    d_findings.snr = d_snr * d_fading.mean_power(d_count);
    d_findings.evidence = evidence_in(values, precisions, size, d_model.is_qpsk);
    d_findings.preamble_evidence =
        evidence_in(values.head(size), precisions.head(size), size, false);
    const float trust = precisions.head(size).sum();
    d_findings.has_preamble =
        d_fading.is_moving()
            ? d_model.link.long_codes ||
                  std::sqrt(d_fading.mean_power(size) / d_fading.mean_power(d_count)) >
                      least_faded_preamble
            : (precisions * values.real()).head(size).sum() >
                  least_preamble * trust - preamble_deviations * std::sqrt(trust);
}

void tracked_burst::one_pass::decode(const Eigen::ArrayXcf& means_before)
{
    auto& decoder = d_workspace.decoder;
    auto& tries = d_burst.d_tries;
    if (decode_plainly() ||
        ((d_options.fading || d_fading.is_moving()) && mend_slips() && decode_plainly()))
        return;
    if (d_count < d_model.symbols || !d_options.lists ||
        decoder.expected_errors() > most_listed_errors)
        return;
    auto [contents, spent] =
        decoder.search_list(tries.next_list(d_findings.snr, has_settled_since(means_before)));
    tries.spend(spent);
    if (contents.passed)
        d_burst.set_payload(std::move(contents.payload));
}

//! Returns whether the CRC has passed.
bool tracked_burst::one_pass::decode_plainly()
{
    auto& decoder = d_workspace.decoder;
    decoder.take(d_burst.d_user, times_conjugate(d_values, gains(), d_precisions));
    decoder.soften(d_burst.d_means);
    if (d_count == d_model.symbols && d_burst.d_tries.spend_one())
        d_burst.d_packet = decoder.likeliest_packet();
    if (d_burst.is_decoded())
        d_burst.set_payload(d_burst.d_packet.payload);
    return d_burst.is_decoded();
}

//! No pilot follows the preamble, so only the code can tell the gain's sign after a deep fade,
//! or after a step in phase. Returns whether it has changed any.
bool tracked_burst::one_pass::mend_slips()
{
    auto& decoder = d_workspace.decoder;
    auto turns = decoder.likeliest_turns(d_fading.likeliest_slips(d_count, decoder.most_slips()));
    if (turns.empty() && d_count == d_model.symbols && decoder.is_contradicted())
        turns = decoder.likeliest_turn();
    for (const auto& [symbol, by] : turns)
        d_fading.turn(symbol, by);
    return !turns.empty();
}

} // namespace gr::mud::kernel::overlap
