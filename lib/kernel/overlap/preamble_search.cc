// SPDX-License-Identifier: GPL-3.0-or-later
// Finds the preambles of bursts in the residual, down to the level at which noise imitates them.
#include "kernel/overlap/preamble_search.h"
#include "kernel/math/thresholds.h"

namespace gr::mud::kernel::overlap {
namespace {

//! The sync word and the pilots are each summed in this many runs, to try carriers between bins.
constexpr int runs = 4;
//! Those carriers lie this far apart, in cycles over the sync word, and there are so many each way.
constexpr double fine_step = 0.125;
constexpr int fine_steps = 3;

//! How often a chip noise may pass the sync word's threshold, and then the whole preamble's: in the
//! usual search, and in a deep one. What passes both costs a pass of the canceller to put back.
constexpr double peak_rates[] = {1e-3, 0.05}, preamble_rates[] = {1e-6, 3e-4};
//! The halves of a preamble may differ by this share and three standard deviations, up to the
//! second.
constexpr double usual_imbalance = 0.25, most_imbalance = 0.6;

} // namespace

preamble_search::preamble_search(const burst_model& model,
                                 const std::vector<burst_model::chip_signs>& preambles)
    : d_model(model),
      d_preambles(preambles),
      d_correlator(model.link, model.format),
      d_starts(d_correlator.size() - model.format.sync_chips() - model.link.paths + 2),
      d_heights(d_starts, 2),
      d_bins(d_starts, 2)
{
    const auto& link = model.link;
    const double terms = link.paths * link.antennas, cells = 2 * (2 * d_correlator.most_bins() + 1);
    for (const bool deep : {false, true}) {
        d_peak_thresholds[deep] = energy_threshold(terms, peak_rates[deep] / link.users() / cells);
        d_preamble_thresholds[deep] =
            energy_threshold(terms, preamble_rates[deep] / link.users() / cells / 2);
    }
}

position preamble_search::reach() const
{
    return d_model.span(2 * d_model.sync_symbols) + 2 * d_model.link.users() + d_model.lags;
}

void preamble_search::correlate(const residual& signal, position from, int phase)
{
    const int antennas = d_model.link.antennas, paths = d_model.link.paths,
              span = d_model.format.sync_chips() + paths - 1;
    const int size = d_correlator.size();
    Eigen::ArrayXf chip_powers = Eigen::ArrayXf::Zero(size + 1);
    d_correlator.clear_signals();
    for (int antenna = 0; antenna < antennas; antenna++) {
        d_correlator.input() =
            Eigen::VectorXcf::Map(signal.at(antenna, from + phase), size, Eigen::InnerStride<2>());
        chip_powers.head(size) += d_correlator.input().array().abs2();
        d_correlator.add_signal();
    }
    auto heights = d_heights.col(phase);
    heights.setZero();
    Eigen::ArrayXf powers(d_starts + paths - 1);
    for (int bin = -d_correlator.most_bins(); bin <= d_correlator.most_bins(); bin++) {
        d_correlator.correlate(bin, powers);
        simd::keep_greatest_windows(powers.data(), d_starts, paths, bin, heights.data(),
                                    &d_bins(0, phase));
    }
    double energy = chip_powers.head(span).cast<double>().sum() + 1e-7 * chip_powers.sum() + 1e-30;
    for (int start = 0; start < d_starts; start++) {
        heights[start] *= antennas / energy;
        energy += double(chip_powers[start + span]) - chip_powers[start];
    }
}

std::vector<candidate>
preamble_search::find(const residual& signal, position from, position to, bool deep)
{
    const auto& link = d_model.link;
    // The reference lies in the middle of the users' sync words.
    const position offset = 2 * d_model.padding;
    for (int phase = 0; phase < 2; phase++)
        correlate(signal, from + offset, phase);
    const auto height = [&](position n) {
        return n < 0 || n >= starts() ? 0 : d_heights(n / 2, n % 2);
    };
    std::vector<std::pair<float, position>> peaks;
    for (position n = 0; n < to - from; n++)
        if (const float own = height(n);
            own > d_peak_thresholds[deep] && own >= height(n - 1) && own > height(n + 1))
            peaks.emplace_back(own, n);
    std::sort(peaks.rbegin(), peaks.rend());
    peaks.resize(std::min<std::size_t>(peaks.size(), 16 + d_starts / 8 / link.users()));

    std::vector<candidate> found;
    for (const auto& [own, n] : peaks)
        for (int user = 0; user < link.users(); user++) {
            const int shift = burst_format::sync_shift * user - (link.users() - 1);
            if (auto seen = examine(signal, user, from + n + link.paths - 1 + 2 * shift,
                                    d_correlator.frequency(d_bins(n / 2, n % 2)) / 2, deep))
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
        simd::despread({d_preambles[user].data(), 2 * runs, run_chips, 0, frequency},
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

    // Another user's sync word, or pilots a few symbols out of step, fill only one half.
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
    if (imbalance > most_imbalance ||
        (paths == 1 && imbalance > usual_imbalance + 3 * std::sqrt(noise / 2 / best.energy)))
        return {};

    int strongest;
    powers(fingers).maxCoeff(&strongest);
    strongest = best.first + 2 * strongest;
    const Eigen::Array3f sizes = powers.segment<3>(strongest - 1).sqrt();
    const double between = std::clamp<double>(
        (sizes[2] - sizes[0]) / std::max(4 * sizes[1] - 2 * sizes[0] - 2 * sizes[2], sizes[1]),
        -0.7, 0.7);
    return candidate{
        user, from + strongest + between, frequency + best.phase_step / (2 * run_chips),
        response.reshaped(lags, antennas).row(strongest).transpose() *
            sample(std::polar(1 / double(model.pulse(between)), frequency * (strongest + between))),
        score};
}

} // namespace gr::mud::kernel::overlap
