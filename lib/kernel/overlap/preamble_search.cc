// SPDX-License-Identifier: GPL-3.0-or-later
// Finds the preambles of bursts in the residual, down to the level at which noise imitates them.
#include "kernel/overlap/preamble_search.h"
#include "kernel/math/thresholds.h"
#include "kernel/simd/correlation.h"
#include "kernel/simd/rake.h"

#include <numeric>

namespace gr::mud::kernel::overlap {
namespace {

//! The sync word and the pilots are each summed in this many runs, to try carriers between bins.
constexpr int runs = 4;
//! Those carriers lie this far apart, in cycles over the sync word, and there are so many each way.
constexpr double fine_step = 0.125;
constexpr int fine_steps = 3;

//! The FFT's carriers lie this many cycles over the sync word apart, and those of the odd half
//! chips lie between those of the even ones. MSK's pulse is wider, so that its carriers can be
//! fewer.
constexpr double carrier_step = 0.75, msk_carrier_step = 1;
//! A slice has at most this many, which makes its own set-up a small part of its time.
constexpr std::size_t slice_carriers = 96;

//! How many correlations of pilots noise may cause a chip. They then take a tenth of the time.
constexpr double pilot_trials = 0.15;
//! The second stage passes what may have this share of the last one's threshold, since it is off
//! the best delay and carrier.
constexpr double sighted_share = 0.72;
//! How often a chip noise may pass the whole preamble's threshold, in the usual search and in a
//! deep one. What passes costs a pass of the canceller to put back.
constexpr double preamble_rates[] = {1e-6, 3e-4};
//! These bound the work on a signal that imitates sync words: in one carrier, and in one slice.
constexpr int most_syncs = 48, most_examined = 32;
//! The noise is measured in blocks of this many chips.
constexpr int noise_block = simd::limit_block;
//! The halves of a preamble may differ by this share and three standard deviations, up to the
//! second. An amplifier that ramps up for the whole sync word makes it a third.
constexpr double usual_imbalance = 0.4, most_imbalance = 0.6;

} // namespace

preamble_search::preamble_search(const burst_model& model, const std::vector<chip_signs>& preambles)
    : d_model(model),
      d_preambles(preambles),
      d_correlator(model.link, model.format),
      d_starts(d_correlator.size() - model.format.sync_chips() - model.link.paths + 2),
      d_sync_chips(model.format.sync_chips()),
      d_run_chips(d_sync_chips / runs / simd::carrier_block * simd::carrier_block),
      d_chips(Eigen::MatrixXcf::Zero(chips_read() / noise_block * noise_block + noise_block,
                                     model.link.antennas)),
      d_energies(d_chips.rows() / noise_block + 1)
{
    const auto& link = model.link;
    const double terms = link.paths * link.antennas, cells = 2 * (2 * d_correlator.most_bins() + 1);
    double carriers = 0;
    for (const auto& slice : slices(0, searched_offset(link)))
        carriers += slice.shifts.size();
    // With few carriers the FFTs take little time, and so must the pilots.
    d_sync_threshold =
        energy_threshold(terms, std::min(pilot_trials / carriers, 1e-3) / link.users() / terms);
    for (const bool deep : {false, true})
        d_preamble_thresholds[deep] =
            energy_threshold(terms, preamble_rates[deep] / link.users() / cells / 2);
    for (const auto& chips : preambles) {
        auto& own = d_pilots.emplace_back();
        for (int n = 0; n < 2 * runs * d_run_chips; n++)
            own.push_back(chips[model.padding + d_sync_chips + n / 2]);
    }
    d_pilot_reference = d_correlator.reference_for(
        Eigen::VectorX<std::int8_t>::Map(&preambles[0][model.padding + d_sync_chips], d_sync_chips)
            .cast<float>());
}

int preamble_search::chips_read() const
{
    return d_correlator.size() + d_sync_chips + d_model.link.users();
}

position preamble_search::reach() const
{
    return d_model.span(2 * d_model.sync_symbols) + 2 * d_model.link.users() + d_model.lags;
}

std::vector<search_slice> preamble_search::slices(double least, double most) const
{
    const int size = d_correlator.size(),
              step = (d_model.is_msk ? msk_carrier_step : carrier_step) * size / d_sync_chips,
              last = std::lround(most * size) + step / 2;
    std::vector<search_slice> all;
    for (int phase = 0; phase < 2; phase++) {
        std::vector<int> shifts;
        const int stagger = last > step ? phase * step / 2 : 0;
        for (int shift = stagger - (last + stagger) / step * step; shift <= last; shift += step)
            if (std::abs(shift) >= least * size)
                shifts.push_back(shift);
        const std::size_t count = (shifts.size() + slice_carriers - 1) / slice_carriers;
        for (std::size_t n = 0; n < count; n++)
            all.push_back({phase,
                           {shifts.begin() + n * shifts.size() / count,
                            shifts.begin() + (n + 1) * shifts.size() / count}});
    }
    return all;
}

//! Every other half chip from `from` on, with MSK's quarter turns taken off.
void preamble_search::take_chips(const residual& signal, position from)
{
    const int count = chips_read();
    std::fill(d_energies.begin(), d_energies.end(), 0);
    d_correlator.clear_signals();
    for (int antenna = 0; antenna < d_chips.cols(); antenna++) {
        const sample* in = signal.at(antenna, from);
        sample* chips = &d_chips(0, antenna);
        for (int n = 0; n < count; n++)
            chips[n] = in[2 * n];
        for (int n = 0; d_model.is_msk && n < count; n += 4) {
            chips[n + 1] = {chips[n + 1].imag(), -chips[n + 1].real()};
            chips[n + 2] = -chips[n + 2];
            chips[n + 3] = {-chips[n + 3].imag(), chips[n + 3].real()};
        }
        for (std::size_t block = 1; block < d_energies.size(); block++)
            d_energies[block] +=
                Eigen::Vector<float, 2 * noise_block>::Map(
                    reinterpret_cast<const float*>(chips + (block - 1) * noise_block))
                    .squaredNorm();
        std::copy_n(chips, d_correlator.size(), d_correlator.input().data());
        d_correlator.add_signal();
    }
    std::partial_sum(d_energies.begin(), d_energies.end(), d_energies.begin());
}

//! The mean energy that those chips give a correlation at one antenna, if they are noise.
float preamble_search::noise_in(int first, int count) const
{
    const int from = first / noise_block, to = (first + count - 1) / noise_block + 1;
    return (d_energies[to] - d_energies[from] + 1e-7 * d_energies.back() + 1e-30) * count /
           ((to - from) * noise_block * d_chips.cols());
}

preamble_search::sighting
preamble_search::with_pilots(int user, int start, float frequency, float sync_energy) const
{
    // The correlator's reference lies in the middle of the users' sync words.
    start += burst_format::sync_shift * user - (d_model.link.users() - 1);
    // The pilots try a third of a cycle on either side too, which is 30° a run.
    constexpr sample turns[runs] = {{1, 0}, {0.8660254f, 0.5f}, {0.5f, 0.8660254f}, {0, 1}};
    float energies[3] = {};
    for (int antenna = 0; antenna < d_chips.cols(); antenna++)
        for (int path = 0; path < d_model.link.paths; path++) {
            sample sums[runs], plain = 0, by_cosine = 0, by_sine = 0;
            simd::correlate_runs(&d_chips(start + path + d_sync_chips, antenna),
                                 d_pilots[user].data(), runs, d_run_chips, frequency, sums);
            for (int run = 0; run < runs; run++) {
                plain += sums[run];
                by_cosine += sums[run] * turns[run].real();
                by_sine += sample(-sums[run].imag(), sums[run].real()) * turns[run].imag();
            }
            energies[0] += norm(by_cosine + by_sine);
            energies[1] += norm(plain);
            energies[2] += norm(by_cosine - by_sine);
        }
    const int best = std::max_element(energies, energies + 3) - energies;
    const float size =
        std::sqrt(sync_energy) +
        std::sqrt(energies[best] / noise_in(start + d_sync_chips, runs * d_run_chips));
    // The sync word's own carrier weighs as much, so it moves by half of that third.
    return {size * size / 2, user, start, frequency + (best - 1) * float(M_PI / 3) / d_sync_chips};
}

std::vector<candidate> preamble_search::find(
    const residual& signal, position from, position to, const search_slice& slice, bool deep)
{
    const int paths = d_model.link.paths, users = d_model.link.users(),
              starts = (to - from - slice.phase + 1) / 2;
    take_chips(signal,
               from + slice.phase + 2 * (d_model.padding + slice.from_pilots * d_sync_chips));
    const float threshold = slice.from_pilots ? d_preamble_thresholds[deep] : d_sync_threshold;
    const auto& reference = slice.from_pilots ? d_pilot_reference : d_correlator.sync_word();
    const float rounding = d_correlator.rounding(reference);
    Eigen::ArrayXf limits(starts / noise_block + 1);
    // The last start of a block reads into every block that the others do.
    for (int start = 0; start < starts; start += noise_block)
        limits[start / noise_block] =
            threshold * (noise_in(start + noise_block - 1, d_sync_chips + paths - 1) + rounding);

    std::vector<sighting> sighted;
    Eigen::ArrayXi syncs(starts + 1);
    const float* powers;
    const auto energy_at = [&](int start) {
        return std::accumulate(&powers[start], &powers[start] + paths, 0.f) /
               limits[start / noise_block] * threshold;
    };
    for (const int shift : slice.shifts) {
        powers = d_correlator.correlate(reference, shift, starts + paths - 1).data();
        const float frequency = 2 * M_PI * shift / d_correlator.size();
        const int count = simd::windows_over(powers, limits.data(), starts, paths, syncs.data());
        if (count > most_syncs)
            std::nth_element(&syncs[0], &syncs[most_syncs], &syncs[count],
                             [&](int one, int other) { return energy_at(one) > energy_at(other); });
        for (int n = 0; n < std::min(count, most_syncs); n++)
            for (int user = 0; user < users; user++)
                if (const auto seen =
                        slice.from_pilots
                            ? sighting{energy_at(syncs[n]), user, syncs[n], frequency}
                            : with_pilots(user, syncs[n], frequency, energy_at(syncs[n]));
                    seen.energy > sighted_share * d_preamble_thresholds[deep])
                    sighted.push_back(seen);
    }

    // Of a peak and its slopes, only the peak is examined.
    std::vector<candidate> found;
    std::vector<sighting> peaks;
    while (!sighted.empty() && peaks.size() < (most_examined + slice.shifts.size()) * users) {
        const auto peak = peaks.emplace_back(
            *std::max_element(sighted.begin(), sighted.end(),
                              [](auto& one, auto& other) { return one.energy < other.energy; }));
        const auto is_slope = [&](const sighting& seen) {
            return seen.user == peak.user && std::abs(seen.start - peak.start) <= paths &&
                   std::abs(seen.frequency - peak.frequency) * d_sync_chips < 2 * M_PI * 1.25;
        };
        sighted.erase(std::remove_if(sighted.begin(), sighted.end(), is_slope), sighted.end());
        if (auto seen = examine(signal, peak.user, from + slice.phase + 2 * peak.start + paths - 1,
                                peak.frequency / 2, deep))
            found.push_back(std::move(*seen));
    }
    return found;
}

std::optional<candidate> preamble_search::examine(
    const residual& signal, int user, double start, double frequency, bool deep)
{
    const auto& model = d_model;
    const int antennas = model.link.antennas, paths = model.link.paths, lags = model.lags,
              half = model.sync_symbols;
    const position from = std::floor(start) - (lags / 2 - 1);
    // Each run is despread as if it were one long symbol.
    const int run_chips = half * model.length / runs, chips = 2 * runs * run_chips;
    const std::vector<sample> no_fingers(lags);
    sample unused[2 * runs];
    Eigen::MatrixXcf sums(lags * antennas, 2 * runs), own(lags, 2 * runs);
    for (int antenna = 0; antenna < antennas; antenna++) {
        simd::despread(
            {d_preambles[user].data(), 2 * runs, run_chips, 0, frequency + model.chip_turn},
            signal.at(antenna, from), lags, no_fingers.data(), own.data(), unused);
        sums.middleRows(antenna * lags, lags) = own;
    }
    const double noise = signal.power(from, from + 2 * chips) / chips + 1e-37;

    struct {
        double energy = 0, phase_step = 0; // the latter in radians a run
        int first = 0;
    } best;
    const auto weights_for = [](double phase_step) {
        Eigen::Matrix<sample, 2 * runs, 1> weights;
        const sample step = std::polar<float>(1, -phase_step);
        weights[0] = std::polar<float>(0.5 / runs, -phase_step / 2);
        for (int run = 1; run < 2 * runs; run++)
            weights[run] = weights[run - 1] * step;
        return weights;
    };
    Eigen::VectorXcf response(lags * antennas);
    Eigen::ArrayXf powers(lags);
    const auto respond = [&](double phase_step) {
        response.noalias() = sums.lazyProduct(weights_for(phase_step));
        powers = response.reshaped(lags, antennas).rowwise().squaredNorm();
    };
    // The strongest path may lie anywhere in the taps that the correlator gathered.
    const int centre = lags / 2 - 1 - (paths - 1), play = std::min(paths, 2);
    for (int step = -fine_steps; step <= fine_steps; step++) {
        const double phase_step = 2 * M_PI * fine_step * step / runs;
        respond(phase_step);
        for (int first = centre - play; first <= centre + play + 1; first++)
            if (const double energy = powers(Eigen::seqN(first, paths, 2)).sum();
                energy > best.energy)
                best = {energy, phase_step, first};
    }
    const double score = best.energy / noise / d_preamble_thresholds[deep];
    if (!(score > 1))
        return {};

    // Another user's sync word fills only one half. With one user, that can only be a fade.
    respond(best.phase_step);
    const auto weights = weights_for(best.phase_step);
    const Eigen::VectorXcf difference =
        sums.leftCols(runs) * weights.head(runs) - sums.rightCols(runs) * weights.tail(runs);
    const auto fingers = Eigen::seqN(best.first, paths, 2);
    const double imbalance =
        std::abs(
            response.reshaped(lags, antennas)(fingers, Eigen::all)
                .cwiseProduct(difference.reshaped(lags, antennas)(fingers, Eigen::all).conjugate())
                .sum()
                .real()) /
        best.energy;
    // Under multipath, the pilots' strength also depends on the sidelobes of the user's code.
    const bool is_even =
        imbalance <= most_imbalance &&
        (paths > 1 || imbalance <= usual_imbalance + 3 * std::sqrt(noise / 2 / best.energy));
    if (!is_even && model.link.users() > 1)
        return {};

    int strongest;
    powers(fingers).maxCoeff(&strongest);
    strongest = best.first + 2 * strongest;
    const Eigen::Array3f sizes = powers.segment<3>(strongest - 1).sqrt();
    const double between = std::clamp<double>(
        (sizes[2] - sizes[0]) / std::max(4 * sizes[1] - 2 * sizes[0] - 2 * sizes[2], sizes[1]),
        -0.7, 0.7);
    return candidate{user,
                     from + strongest + between,
                     frequency + best.phase_step / (2 * run_chips),
                     response.reshaped(lags, antennas).row(strongest).transpose() *
                         sample(std::polar(1 / double(model.pulse(between)),
                                           (frequency + model.chip_turn) * (strongest + between) -
                                               model.twist_at(frequency) * between)),
                     score,
                     deep,
                     is_even};
}

} // namespace gr::mud::kernel::overlap
