// SPDX-License-Identifier: GPL-3.0-or-later
// How one burst's complex gain changes while it lasts.
#include "kernel/overlap/burst_fading.h"
#include "kernel/overlap/soft_decision.h"
#include "kernel/overlap/symbol_arrays.h"
#include "kernel/overlap/symbol_noise.h"

namespace gr::mud::kernel::overlap {
namespace {

//! The gain is measured once in a cell of about this many chips.
constexpr int cell_chips = 128;
//! The fastest motion has a Doppler spread of this many radians a cell: 93 Hz at 250 kchip/s.
constexpr double fastest_doppler = 0.3, speed_ratio = 3;
constexpr int fastest_speed = 7;
//! A motion is not tried if its Doppler spread comes to less than this over the symbols so far.
constexpr double least_turn = 0.3;
//! In nats: what a motion must gain over standing still, and what keeps a moving burst so. Faster
//! ones are tried until one loses this much against the best, and a ramp must gain its own share.
constexpr double gain_to_move = 6, gain_to_go_on = 2, hopeless_loss = 5, gain_to_ramp = 5;
//! A rough look pools cells while the gain turns by less than so many radians over them, and may
//! then fall short by so many nats.
constexpr double pooled_turn = 0.2, rough_shortfall = 1.5;
//! A burst with less information than this, which is twice its SNR, is too faint to show a motion.
constexpr double least_information = 100;
//! The variance that a ramp adds to each rail of the gain, over the whole preamble.
constexpr double ramp_variance = 0.3;
//! A gain is divided by, so it stays this far from zero.
constexpr float least_gain = 1e-3f;
//! Two slips count as one within this many cells.
constexpr int slip_cells = 3;
//! Nothing has slipped where the gain changes by less than this share of itself over those cells.
constexpr float least_slip = 0.3f;

double doppler_of(int speed)
{
    return speed == 0 ? 0 : fastest_doppler * std::pow(speed_ratio, speed - fastest_speed);
}

//! The symbols' power less the noise's, but no less than can be told from none.
double power_of(const faded_symbols& seen)
{
    // Very noisy symbols would swamp a plain mean.
    const Eigen::ArrayXf weights = seen.precisions.min(1).square();
    const double noise = 2 * (weights / seen.precisions).sum() / weights.sum();
    return std::max((weights * powers_of(seen.values)).sum() / weights.sum() - noise,
                    2 * noise / std::sqrt(seen.values.size()));
}

} // namespace

// With c = conj(m) y for the mean m, the likelihood's slope across the gain is w c⊥, and its
// curvature is w |m|². Along the gain, c∥ holds the very noise that decided m, and moves with the
// gain as if m were certain. So it is scaled to the same curvature. The |m|² in that is a mean
// over neighbours, since a symbol's own grows with its c∥.
gain_measurements
measure_gains(const faded_symbols& seen, const Eigen::ArrayXcf& gains, const Eigen::ArrayXcf& means)
{
    const noise_cells neighbours(seen.values.size());
    gain_measurements measured{times_conjugate(seen.values, means, seen.precisions),
                               seen.precisions};
    const Eigen::ArrayXf certainties =
        neighbours.means(powers_of(means.head(neighbours.symbols))).min(1);
    for (int cell = 0; cell < neighbours.count; cell++) {
        const int first = neighbours.first(cell), size = neighbours.size(cell);
        auto own = measured.weighted.segment(first, size);
        if (gains.size() == 0) {
            own.real() *= certainties[cell];
        } else {
            const auto gain = gains.segment(first, size);
            own -= gain * ((1 - certainties[cell]) * (own * gain.conjugate()).real() / gain.abs2());
        }
        measured.precisions.segment(first, size) *= certainties[cell];
    }

    return measured;
}

int burst_fading::cell_symbols() const { return std::max(cell_chips / d_model->length, 1); }

int burst_fading::ramp_cells() const
{
    return std::max(2 * d_model->sync_symbols / cell_symbols(), 1);
}

// In Clarke's model with a Doppler spread of ω, each rail's slope has the variance ω² / 4. Its
// second derivative has 3 ω⁴ / 16 and lasts about 2 / ω, so the slope walks by 3 ω³ / 8 a step.
burst_fading::filter burst_fading::filter_for(motion how, double power, int cells_a_step) const
{
    const double doppler = doppler_of(how.speed) * cells_a_step;
    return {{power, power * doppler * doppler / 4},
            {0, power * 0.375 * doppler * doppler * doppler}};
}

Eigen::ArrayXd burst_fading::jumps_for(motion how, double power, Eigen::Index cells) const
{
    Eigen::ArrayXd jumps = Eigen::ArrayXd::Zero(cells);
    // A ramp ends early more often than late.
    const int ramp = ramp_cells();
    for (int n = 0; how.ramps && n < std::min<int>(ramp, cells); n++)
        jumps[n] = 3 * power * ramp_variance / ramp * std::pow(1 - double(n) / ramp, 2);
    return jumps;
}

//! The slowest motion that could show in so many symbols.
int burst_fading::slowest_speed(int count) const
{
    int speed = 1;
    while (doppler_of(speed) * count / cell_symbols() < least_turn)
        speed++;
    return speed;
}

burst_fading::cell_gains burst_fading::cells_of(const gain_measurements& measured) const
{
    const int count = measured.weighted.size(), size = cell_symbols(),
              cells = (count + size - 1) / size;
    cell_gains all{Eigen::ArrayXcd(cells), Eigen::ArrayXd(cells), 1,
                   Eigen::ArrayXcd::Zero(cells + 1), Eigen::ArrayXd::Zero(cells + 1)};
    for (int cell = 0; cell < cells; cell++) {
        sample sum = 0;
        float precision = 1e-30f;
        for (int n = cell * size; n < std::min((cell + 1) * size, count); n++) {
            sum += measured.weighted[n];
            precision += measured.precisions[n];
        }
        all.values[cell] = sum / precision;
        all.precisions[cell] = precision;
        all.running_sums[cell + 1] = all.running_sums[cell] + std::complex<double>(sum);
        all.running_precisions[cell + 1] = all.running_precisions[cell] + precision;
    }
    return all;
}

Eigen::ArrayXcf burst_fading::smoothed(const cell_gains& cells, motion how, int count) const
{
    const int size = cell_symbols();
    const auto states = filter_for(how, cells.power)
                            .smooth(cells.values, cells.precisions,
                                    jumps_for(how, cells.power, cells.values.size()));
    // Straight lines join the cells' middles, and run on to the first and the last symbol.
    Eigen::ArrayXcf gains(d_model->symbols);
    const int last = states.size() - 1;
    for (int n = 0; n < count; n++) {
        const double place = (n + 0.5) / size - 0.5;
        const int cell = std::max(std::min<int>(place, last - 1), 0);
        const auto here = states[cell][0], next = states[std::min(cell + 1, last)][0];
        gains[n] = sample(here + (place - cell) * (next - here));
    }
    gains.tail(gains.size() - count) = gains[count - 1];
    for (sample& gain : gains)
        if (!(norm(gain) > least_gain * least_gain))
            gain = least_gain;
    return gains;
}

//! \param roughly pools the cells over which that motion would change the gain but little
double burst_fading::likelihood_of(const cell_gains& cells, motion how, bool roughly) const
{
    const int count = cells.values.size();
    int kept = 0, size = 1;
    if (how.speed == 0)
        std::tie(kept, size) = std::pair(how.ramps * std::min(ramp_cells(), count), count);
    else if (roughly && !how.ramps)
        size = std::max<int>(pooled_turn / doppler_of(how.speed), 1);
    // The cells' scatter about their pools' means counts too, less a term that all motions share.
    const int pools = kept + (count - kept + size - 1) / size;
    Eigen::ArrayXcd values(pools);
    Eigen::ArrayXd precisions(pools);
    double scatter = 0;
    for (int pool = 0, first = 0; pool < pools; pool++) {
        const int end = pool < kept ? first + 1 : std::min(first + size, count);
        const auto sum = cells.running_sums[end] - cells.running_sums[first];
        precisions[pool] =
            std::max(cells.running_precisions[end] - cells.running_precisions[first], 1e-30);
        values[pool] = sum / precisions[pool];
        scatter -= precisions[pool] * norm(values[pool]);
        first = end;
    }
    return filter_for(how, cells.power, size)
               .log_likelihood(values, precisions, jumps_for(how, cells.power, pools)) -
           scatter / 2 - how.ramps * gain_to_ramp;
}

//! That motion, and the nats by which it beats standing still.
std::pair<burst_fading::motion, double>
burst_fading::likeliest_motion(const cell_gains& cells, int count, bool roughly) const
{
    const double still = likelihood_of(cells, {}, roughly);
    motion best;
    double highest = still;
    const auto consider = [&](motion how) {
        const double own = likelihood_of(cells, how, roughly);
        if (own > highest)
            std::tie(highest, best) = std::pair(own, how);
        return own > highest - hopeless_loss;
    };
    consider({0, true});
    const bool ramps = best.ramps;
    for (int speed = slowest_speed(count); speed <= fastest_speed; speed++)
        if (!consider({speed, ramps}))
            break;
    if (best.speed > 0)
        consider({best.speed, !ramps});
    return {best, highest - still};
}

void burst_fading::fit(const faded_symbols& seen, const gain_measurements& measured)
{
    const int count = seen.values.size();
    if (measured.precisions.sum() < least_information)
        return stand_still();
    cell_gains cells = cells_of(measured);
    cells.power = power_of(seen);
    // Most bursts stand still, and a rough look shows that in a fraction of the time.
    if (!is_moving() &&
        likeliest_motion(cells, count, true).second < gain_to_move - rough_shortfall)
        return stand_still();
    const auto [best, gain] = likeliest_motion(cells, count, false);
    if (!(gain > (is_moving() ? gain_to_go_on : gain_to_move)))
        return stand_still();
    d_motion = best;
    d_gains = smoothed(cells, best, count);
    d_gains *= 1 / std::sqrt(mean_power(count));
}

//! Runs the Kalman filter from cell to cell, and leaves in `cells` what its soft decisions measure.
double burst_fading::follow(const faded_symbols& seen, motion how, cell_gains& cells) const
{
    const int count = seen.values.size(), size = cell_symbols();
    filter gain = filter_for(how, cells.power);
    const Eigen::ArrayXd jumps = jumps_for(how, cells.power, cells.values.size());
    double likelihood = 0;
    for (int cell = 0, first = 0; first < count; cell++, first += size) {
        const int end = std::min(first + size, count);
        const sample foretold(gain.state()[0]);
        // The gain's own variance adds to the noise's, on both rails.
        const float noise = seen.precisions[first],
                    precision = noise / (1 + noise * gain.variance());
        sample sum = 0;
        float own = (end - first) * (std::log(precision / noise) - precision * norm(foretold) / 2);
        for (int n = first; n < end; n++) {
            const soft_decision decided(precision * conj(foretold) * seen.values[n],
                                        n < d_model->known_symbols, d_model->is_qpsk);
            own += decided.likelihood + (noise - precision) * norm(seen.values[n]) / 2;
            sum += conj(decided.mean) * seen.values[n];
        }
        likelihood += first >= d_model->known_symbols ? own : 0;
        cells.values[cell] = sum / float(end - first);
        cells.precisions[cell] = noise * (end - first);
        gain.correct(cells.values[cell] - gain.state()[0], cells.precisions[cell]);
        gain.advance(1);
        gain.allow_jump(jumps[cell]);
    }
    return likelihood;
}

double burst_fading::track(const faded_symbols& seen)
{
    const int count = seen.values.size(),
              cell_count = (count + cell_symbols() - 1) / cell_symbols();
    cell_gains cells{Eigen::ArrayXcd(cell_count), Eigen::ArrayXd(cell_count), power_of(seen)},
        best_cells = cells;
    motion best{0, d_motion.ramps};
    double highest = follow(seen, best, best_cells) + (is_moving() ? gain_to_go_on : gain_to_move);
    // A filter that is too slow loses the gain, and is then no better than a slower one. So the
    // speeds go downwards, and the first that is hopeless ends them.
    for (int speed = is_moving() && d_motion.speed > 0 ? std::min(d_motion.speed + 2, fastest_speed)
                                                       : fastest_speed;
         speed >= slowest_speed(count); speed--) {
        const double own = follow(seen, {speed, d_motion.ramps}, cells);
        if (own > highest) {
            highest = own;
            best.speed = speed;
            std::swap(cells, best_cells);
        } else if (best.speed > 0 && own < highest - hopeless_loss) {
            break;
        }
    }
    d_tracked_speed = std::max(d_motion.speed, best.speed);
    d_motion = best;
    if (best.speed > 0 || best.ramps)
        d_gains = smoothed(best_cells, best, count);
    else
        d_gains.resize(0);
    return highest;
}

void burst_fading::turn(int symbol, sample by)
{
    if (!is_moving())
        d_gains.setOnes(d_model->symbols);
    d_gains.tail(d_gains.size() - symbol) *= by;
}

std::vector<int> burst_fading::likeliest_slips(int count, int most) const
{
    if (!is_moving())
        return {};
    const int first = d_model->known_symbols, size = count - first - 1,
              reach = slip_cells * cell_symbols();
    Eigen::ArrayXf rates =
        (d_gains.segment(first + 1, size) - d_gains.segment(first, size)).abs2() /
        d_gains.segment(first + 1, size).abs2();
    std::vector<int> slips;
    for (int at; int(slips.size()) < most && size > 0 &&
                 rates.maxCoeff(&at) * reach * reach > least_slip * least_slip;) {
        slips.push_back(first + 1 + at);
        // The slopes on either side of a peak are no peaks of their own.
        int from = at, to = at;
        while (from > 0 &&
               (at - from < reach || (rates[from - 1] > 0 && rates[from - 1] <= rates[from])))
            from--;
        while (to + 1 < size &&
               (to - at < reach || (rates[to + 1] > 0 && rates[to + 1] <= rates[to])))
            to++;
        rates.segment(from, to - from + 1) = 0;
    }
    std::sort(slips.begin(), slips.end());
    return slips;
}

} // namespace gr::mud::kernel::overlap
