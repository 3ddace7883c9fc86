// SPDX-License-Identifier: GPL-3.0-or-later
// How much interference is left along the window, and how uncertain the bursts that cause it are.
#include "kernel/overlap/interference_map.h"
#include "kernel/burst/remainder.h"

namespace gr::mud::kernel::overlap {
namespace {

//! Of the received power, with a wide margin for bursts that weaken each other's sync words.
constexpr float most_share = 10;
//! The MMSE term feeds back on itself by the absorption, which must therefore stay under 1.
constexpr float most_absorption = 0.9f;

} // namespace

interference_map::interference_map(const burst_model& model)
    : d_span(model.span(model.segment_symbols)),
      d_preamble_cells(model.known_segments),
      d_resemblance(remainder_model::resemblance_to_others(model.link)),
      // A BPSK symbol fills one of the real dimensions that its interval has.
      d_share_of_space(model.mean_overlap() / (2 * model.length * model.link.antennas))
{
}

void interference_map::restart(position from)
{
    d_first = d_measured_to = d_changed_from = from;
    d_cells.clear();
}

void interference_map::cover(position to)
{
    d_cells.resize(std::max<std::size_t>(d_cells.size(), (to - d_first) / d_span + 1));
}

void interference_map::forget(position from)
{
    const position count = d_cells.empty() ? 0 : cell_at(from);
    d_cells.erase(d_cells.begin(), d_cells.begin() + count);
    d_first += count * d_span;
}

std::size_t interference_map::cell_at(double where) const
{
    return std::clamp<position>((position(where) - d_first) / d_span, 0, d_cells.size() - 1);
}

void interference_map::note_received(const residual& signal, position from)
{
    for (auto n = cell_at(from); n <= cell_at(signal.end()); n++) {
        const position start = d_first + n * d_span;
        d_cells[n].received =
            std::max<float>(d_cells[n].received, signal.power(start, start + d_span));
    }
}

double interference_map::weakest_burst(double start) const
{
    return d_resemblance * remainder_model(preamble_cell(start).received, left(start)).power();
}

double interference_map::left(double start) const { return std::exp(preamble_cell(start).level); }

const interference_map::cell& interference_map::preamble_cell(double start) const
{
    return d_cells[cell_at(start + d_preamble_cells * d_span / 2)];
}

double interference_map::strongest_burst(double start) const
{
    float most = 0;
    for (auto n = cell_at(start); n <= cell_at(start + d_preamble_cells * d_span); n++)
        most = std::max(most, d_cells[n].received);
    return most_share * most;
}

void interference_map::measure(const residual& signal, thread_pool& threads)
{
    constexpr std::size_t cells_a_job = 16;
    const std::size_t first = cell_at(d_changed_from), end = cell_at(signal.end()) + 1;
    d_measured_to = d_changed_from = signal.end();
    threads.share((end - first + cells_a_job - 1) / cells_a_job, [&](std::size_t job) {
        for (auto n = first + job * cells_a_job; n < std::min(first + (job + 1) * cells_a_job, end);
             n++) {
            const position start = d_first + n * d_span;
            // It stays finite, so that one cell cannot spoil the sums over the others.
            d_cells[n].level =
                std::log(std::fmin(signal.power(start, start + d_span), 1e38) + 1e-37);
        }
    });
    double sum = 0;
    for (cell& own : d_cells)
        own.levels_so_far = sum += own.level;
}

double interference_map::level(double from, double to) const
{
    // The last cell has not been received whole.
    const auto first = cell_at(from),
               last = std::max(first, cell_at(std::min<double>(to, d_measured_to - d_span)));
    return (d_cells[last].levels_so_far - d_cells[first].levels_so_far + d_cells[first].level) /
           (last - first + 1);
}

void interference_map::add_sensitivity(double start, const Eigen::ArrayXf& own, float sign)
{
    auto cell = d_cells.begin() + cell_at(start + d_span / 2);
    for (const float value : own)
        cell++->sensitivity += sign * value;
}

Eigen::ArrayXf
interference_map::absorption(double start, int count, const Eigen::ArrayXf& own) const
{
    Eigen::ArrayXf others(count);
    auto cell = d_cells.begin() + cell_at(start + d_span / 2);
    for (float& value : others)
        value = cell++->sensitivity;
    others.head(own.size()) -= own;
    return (d_share_of_space * others).max(0).min(most_absorption);
}

} // namespace gr::mud::kernel::overlap
