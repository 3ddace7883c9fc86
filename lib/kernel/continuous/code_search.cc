// SPDX-License-Identifier: GPL-3.0-or-later
// Searches a window for a user's code, over delay and carrier offset.
#include "kernel/continuous/code_search.h"
#include "kernel/math/thresholds.h"

namespace gr::mud::kernel::despreading {
namespace {

//! The probability that white noise passes, at one delay and frequency.
constexpr double false_alarms_a_cell = 1e-12;
//! Symbols that choose a code's frequency. All symbols then test that frequency alone.
constexpr int frequency_symbols = 12;
//! Fewer symbols than this could not start a track, and are not searched.
constexpr int least_symbols = 4;
//! Even an unconfirmed peak must stand this many standard deviations over the other delays.
constexpr double least_deviations = 4;

//! Sums `values`, each of unit width, over `count` cells of any width, from place `from` on.
void sum_cells(const sample* values, double from, double width, Index count, sample* cells)
{
    auto next = static_cast<Index>(from);
    sample used = values[next] * static_cast<float>(from - next);
    for (Index cell = 0; cell < count; cell++) {
        const double edge = from + (cell + 1) * width;
        sample sum = -used;
        for (; next < static_cast<Index>(edge); next++)
            sum += values[next];
        used = values[next] * static_cast<float>(edge - next);
        cells[cell] = sum + used;
    }
}

} // namespace

code_search::code_search(const link_spec& link, double period)
    : d_cells(power_of_two_from(2 * link.chips_per_symbol())),
      d_period(period),
      // Bins are half a cycle a symbol apart, and lose at most 0.9 dB between them.
      d_most_bins(std::lround(std::min(link.max_frequency_offset / link.chip_rate, 0.25) * 2 *
                              link.chips_per_symbol())),
      d_peak_cells(std::min(std::max(link.paths - 0.5, 1.5) / link.chips_per_symbol(), 0.25) *
                   d_cells),
      d_correlator(2 * d_cells, d_most_bins),
      d_references(2 * d_cells, link.users()),
      d_powers(d_cells)
{
    const int chips = link.chips_per_symbol();
    Eigen::VectorXcf code = Eigen::VectorXcf::Zero(2 * chips + 1);
    for (int user = 0; user < link.users(); user++) {
        code.head(chips).real() = link.codes.row(user).transpose().cast<float>();
        sum_cells(code.data(), 0, double(chips) / d_cells, 2 * d_cells,
                  d_correlator.input().data());
        d_references.col(user) = d_correlator.make_reference().normalized();
    }
}

void code_search::load(const window& signal, double from)
{
    const auto periods = static_cast<Index>(std::max(signal.end - from, 0.) / d_period);
    Eigen::VectorXcf cells(periods * d_cells);
    // A sample stands for the half interval on either side of its instant.
    sum_cells(signal.residual.data(), from + 0.5, d_period / d_cells, cells.size(), cells.data());
    const Index size = 2 * d_cells;
    d_from = from;
    d_correlator.clear_signals();
    for (Index symbol = 0; symbol + 1 < periods; symbol++) {
        const auto two = cells.segment(symbol * d_cells, size);
        const float energy = two.squaredNorm();
        if (energy < 1e-20f)
            continue;
        // At equal energies, a burst of interference weighs no more than any other symbol.
        d_correlator.input() = two * (1 / std::sqrt(energy));
        d_correlator.add_signal();
    }
}

// Noise averages out over the symbols. Another user's cross-correlation, or a set of tones, makes
// the same pattern in every symbol, and shows as more variance over the delays than noise has.
double code_search::threshold(double unevenness) const
{
    const int symbols = d_correlator.signals();
    const double terms = 1 / std::max(unevenness, 1. / symbols);
    const double lasting = std::sqrt(std::max(unevenness - 1. / symbols, 0.));
    // The powers of such a pattern are exponential; one pattern in a thousand goes higher.
    const double highest = std::log(1e3 * d_cells * frequencies() * d_references.cols());
    const double patterned = 1 + lasting * (highest - 1);
    return terms < 4 && symbols >= 8
               ? patterned
               : std::max(patterned, energy_threshold(terms, false_alarms_a_cell) / terms);
}

std::optional<code_search::peak> code_search::find(int user)
{
    const int symbols = d_correlator.signals();
    if (symbols < least_symbols)
        return {};
    int best = 0;
    float highest = 0;
    for (int bin = -d_most_bins; d_most_bins > 0 && bin <= d_most_bins; bin++) {
        d_correlator.correlate(d_references.col(user), bin,
                               std::min(symbols, std::max(frequency_symbols, symbols / 4)),
                               d_powers);
        if (const float height = d_powers.maxCoeff() / d_powers.mean(); height > highest) {
            highest = height;
            best = bin;
        }
    }
    d_correlator.correlate(d_references.col(user), best, symbols, d_powers);
    Index cell;
    const double top = d_powers.maxCoeff(&cell);
    const auto at = [&](Index offset) { return d_powers[(cell + offset + d_cells) % d_cells]; };
    Eigen::ArrayXd others(d_cells - 2 * d_peak_cells - 1);
    for (Index n = 0; n < others.size(); n++)
        others[n] = at(d_peak_cells + 1 + n);
    const double mean = others.mean();
    if (!(mean > 0) || top < mean * threshold(0))
        return {};
    const double unevenness = (others / mean - 1).square().mean();
    if (top < mean * (1 + least_deviations * std::sqrt(unevenness)))
        return {};
    const double between = (at(1) - at(-1)) / (2 * (2 * top - at(1) - at(-1)) + 1e-30);
    return peak{user, d_from + (cell + between) * d_period / d_cells, M_PI * best / d_period,
                top / mean, top / mean / threshold(unevenness)};
}

} // namespace gr::mud::kernel::despreading
