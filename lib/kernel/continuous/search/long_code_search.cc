// SPDX-License-Identifier: GPL-3.0-or-later
// Searches for long codes, scrambled codes and pilots, a segment of the samples at a time.
#include "kernel/continuous/search/code_search.h"
#include "kernel/continuous/search/differential_search.h"
#include "kernel/math/require.h"
#include "kernel/math/thresholds.h"
#include "kernel/sync/fft_correlator.h"

#include <array>
#include <volk/volk.h>

namespace gr::mud::kernel::despreading {
namespace {

//! Work is counted in points of inverse FFTs, of which a core does about 4e8 a second. A search of
//! all codes is made as sensitive as the first figure allows, and each window spends the second on
//! a few codes in turn. A link whose least sensitive search takes over the third is refused.
constexpr double search_work = 1.2e9, routine_work = 1e7, most_work = 1e11;
//! Values in the spectra of all segments together, which is 270 MB.
constexpr double most_spectrum_values = 1 << 25;
//! Frequencies are this many cycles a segment apart at most, and lose up to 1.7 dB between them.
constexpr double frequency_spacing = 2. / 3;
//! Chips over which a pilot is summed coherently. Over more, a clock that is 20 ppm off would smear
//! the peak.
constexpr Index most_pilot_chips = 16384;
//! The same at another transmitter's frequency. At 3.84 Mchip/s, 150 Hz from it then costs 1.5 dB.
constexpr Index nearby_pilot_chips = 8192;
//! Segments whose powers are summed. Without a pilot, a symbol's edge may spoil every other one.
constexpr int least_blind_segments = 4, nearby_segments = 3, most_segments = 96;
//! Chips that all segments together may span; a Doppler shift of 3 ppm moves a code by 0.6 in them.
constexpr Index most_searched_chips = 200'000;
//! Known frequencies that are searched at most, and the cycles a segment by which they must differ.
//! A transmitter that is so far from the one searched loses 2.4 dB.
constexpr std::size_t most_known_clocks = 4;
constexpr double distinct_cycles = 0.4;
//! Lags of the differential search: in a first try, which finds a pilot 17 dB under the total; in a
//! second, which gains 4 dB on that; and beside known transmitters. The carrier may turn by
//! `distinct_cycles` over them.
constexpr int quick_lags = 2, thorough_lags = 16, usual_lags = 2;
//! Chips that it spans while the clock is unknown; an error of 10 ppm moves a code by 0.65 in them.
constexpr Index differential_chips = 65536;
//! So many of its highest peaks are tested, each at so many half chips on either side, since a
//! clock's error flattens a peak.
constexpr std::size_t tested_candidates = 8;
constexpr int tested_half_chips = 3;
//! Without a pilot, peaks may be tentative if the window has this many times the chips searched.
constexpr double confirming_chips = 2;
//! A pilot is not searched for in an opening that has under this share of the mean power, since it
//! has hardly begun there.
constexpr double quiet_opening = 0.5;

//! Whether FFTs of that size are quick.
bool has_small_factors(Index size)
{
    for (const int factor : {2, 3, 5})
        while (size % factor == 0)
            size /= factor;
    return size == 1;
}

//! The period itself, for a circular correlation; or else room for two periods.
Index transform_size(Index period)
{
    Index size = has_small_factors(period) ? period : 2 * period;
    while (!has_small_factors(size))
        size++;
    return size;
}

class long_code_search : public code_search
{
public:
    long_code_search(const link_spec& link,
                     const code_book& codes,
                     double period,
                     thread_pool& threads)
        : code_search(threads),
          d_codes(codes),
          d_period(period),
          d_size(transform_size(codes.period_chips)),
          d_offset(searched_offset(link)),
          d_peak_cells(std::min<Index>(2 * path_reach(link), codes.period_chips / 2)),
          d_antennas(link.antennas),
          d_workspaces(threads, d_size, codes.period_chips)
    {
        for (const auto& channel : link.channels)
            if (d_pilot_code.empty() && channel.pilot != 0.)
                for (Index chip = 0; chip < codes.symbol_chips; chip++)
                    d_pilot_code.push_back(channel.code[chip % channel.code.size()]);
        plan_searches();
        require(d_differential || work(d_wide, codes.users) <= most_work, "searching ", codes.users,
                " codes of ", codes.period_chips, " chips over ±", link.max_frequency_offset,
                " Hz takes ", std::ceil(work(d_wide, codes.users) / most_work),
                " times the limit; lower max_frequency_offset, or list fewer codes");
        const int frequencies = d_differential ? most_known_clocks : 2 * d_wide.reach + 1;
        d_codes_searched = codes.users;
        d_all_cells = 2. * codes.users * codes.period_chips * frequencies;
        for (auto& correlator : d_correlators)
            correlator.emplace(d_size, d_differential ? 0 : (d_wide.reach + 1) * d_wide.spacing);
    }

    std::vector<peak> find(const window& signal,
                           double from,
                           const std::vector<request>& requests,
                           const std::vector<clock>& known) override
    {
        if (has_pilot())
            from = past_quiet_opening(signal, from);
        if (!d_differential) {
            load(signal, from, d_wide, {d_period, 0});
            return search(requests);
        }
        if (known.empty()) {
            auto peaks = search_differentially(signal, from, requests, known, quick_lags);
            if (peaks.empty())
                peaks = search_differentially(signal, from, requests, known, thorough_lags);
            return peaks;
        }
        // A network's transmitters keep far closer to their frequency than a receiver does.
        std::vector<peak> peaks;
        for (const auto& each : distinct(known)) {
            load(signal, from, d_nearby, each);
            for (auto found : search(requests)) {
                // A strong transmitter shows at other frequencies than its own.
                const auto own = strongest_carrier(signal, from, found.user, found.start,
                                                   chip_width(found.period), 0);
                found.clock_known = !own || !differ(*own, each.frequency);
                found.frequency = found.clock_known ? each.frequency : *own;
                peaks.push_back(found);
            }
        }
        return peaks;
    }

    std::vector<peak> find_elsewhere(const window& signal,
                                     double from,
                                     const std::vector<request>& requests,
                                     const std::vector<clock>& known) override
    {
        if (!d_differential || known.empty())
            return {};
        return search_differentially(signal, past_quiet_opening(signal, from), requests, known,
                                     usual_lags);
    }

    int routine_users(bool clock_known) const override
    {
        const double each = !d_differential ? work(d_wide, 1)
                            : clock_known   ? work(d_nearby, 1)
                                            : double(quick_lags + thorough_lags) * d_size;
        return std::max(routine_work / each, 1.);
    }

private:
    struct plan {
        Index segment_chips;
        int segments;
        int spacing; //!< of the frequencies, in bins
        int reach;   //!< frequencies on either side of the middle one
    };

    struct workspace {
        workspace(Index size, Index chips)
            : correlator(size, 0), powers(2 * chips), half_powers(chips)
        {
        }
        fft_correlator correlator;
        Eigen::ArrayXf powers, half_powers; //!< at each half chip, and at each chip of one timing
    };

    bool has_pilot() const { return !d_pilot_code.empty(); }

    double work(const plan& how, double users) const
    {
        return users * (2 * how.reach + 1) * how.segments * d_antennas * 2 * d_size;
    }

    plan make_plan(Index segment_chips, int segments, double offset) const
    {
        segment_chips = std::min(segment_chips, d_codes.period_chips);
        const int spacing = std::max<int>(frequency_spacing * d_size / segment_chips, 1);
        return {segment_chips, segments, spacing, int(std::lround(offset * d_size / spacing))};
    }

    void plan_searches()
    {
        if (has_pilot()) {
            // Bins are a cycle a transform apart, which a longer segment would fall between.
            const Index longest = std::min<Index>(most_pilot_chips, frequency_spacing * d_size);
            d_wide = make_plan(longest, 1, d_offset);
            if (work(d_wide, d_codes.users) > search_work)
                d_differential.emplace([this](auto... which) { return searched_chips(which...); },
                                       d_codes.period_chips, d_size, d_threads);
        } else {
            const Index parts = d_codes.period_symbols == 1 ? 2 : 1;
            d_wide = make_plan(d_codes.symbol_chips / parts, least_blind_segments, d_offset);
        }
        const double affordable = search_work / work(d_wide, d_codes.users) * d_wide.segments;
        const double spanned =
            double(has_pilot() ? 2 * most_pilot_chips : most_searched_chips) / d_wide.segment_chips;
        const double held = most_spectrum_values / (2 * d_antennas * d_size * (1 + 2 * d_offset));
        require(held >= 1, "codes of ", d_codes.period_chips, " chips allow at most ",
                int(held * d_antennas), " antennas, but antennas is ", d_antennas);
        d_wide.segments = std::min(
            std::clamp<double>(std::min(affordable, spanned), d_wide.segments, most_segments),
            held);
        d_nearby = make_plan(nearby_pilot_chips, std::min<double>(nearby_segments, held), 0);
    }

    //! Samples a chip.
    double chip_width(double period) const { return period / d_codes.symbol_chips; }

    bool differ(double frequency, double other) const
    {
        return std::abs(frequency - other) * chip_width(d_period) * d_nearby.segment_chips >
               2 * M_PI * distinct_cycles;
    }

    std::vector<clock> distinct(const std::vector<clock>& known) const
    {
        std::vector<clock> kept;
        for (const auto& each : known)
            if (kept.size() < most_known_clocks &&
                std::all_of(kept.begin(), kept.end(),
                            [&](auto& other) { return differ(each.frequency, other.frequency); }))
                kept.push_back(each);
        return kept;
    }

    double past_quiet_opening(const window& signal, double from) const
    {
        const Index step = d_wide.segment_chips * chip_width(d_period) / 2;
        const auto power = [&](Index first, Index count) {
            double energy = 0;
            for (Index antenna = 0; antenna < d_antennas; antenna++)
                energy += energy_of(signal.part(antenna, first, count));
            return energy / count;
        };
        if (from + step > signal.end)
            return from;
        const double least = quiet_opening * power(from, signal.end - Index(from));
        while (from + 2 * step < signal.end && power(from, step) < least)
            from += step;
        return from;
    }

    //! The frequency, in radians a sample, of the strongest tone in a user's despread chips, unless
    //! noise could have made it at some code, delay and frequency.
    //! \param from       where the segment that is despread begins
    //! \param width      of a chip, in samples
    //! \param half_chips other delays that are tried, on either side
    std::optional<double> strongest_carrier(const window& signal,
                                            double from,
                                            int user,
                                            double code_start,
                                            double width,
                                            int half_chips)
    {
        const double margin = half_chips * width / 2;
        const Index first = std::ceil((from + margin - code_start) / width);
        const double start = code_start + first * width;
        const Index count =
            std::min<Index>(d_wide.segment_chips, (signal.end - margin - start) / width);
        if (count <= 0)
            return {};
        const Eigen::VectorXcf code = searched_chips(user, first, count);
        const double cells = 2. * d_codes.users * d_codes.period_chips * d_size;
        double highest = energy_threshold(d_antennas, false_alarms_a_search / cells) / d_antennas;
        std::optional<double> frequency;
        sample* despread = d_correlators[0]->input().data();
        std::fill_n(despread, d_size, 0.f);
        for (int late = -half_chips; late <= half_chips; late++) {
            Eigen::ArrayXf powers = Eigen::ArrayXf::Zero(d_size);
            for (Index antenna = 0; antenna < d_antennas; antenna++) {
                sum_cells(&signal.residual(0, antenna), start + late * width / 2, width, count,
                          despread);
                volk_32fc_x2_multiply_conjugate_32fc(despread, despread, code.data(), count);
                add_powers(d_correlators[0]->make_reference().data(), d_size, 1, powers.data());
            }
            if (const Index bin = highest_place(powers); powers[bin] > highest * powers.mean()) {
                highest = powers[bin] / powers.mean();
                frequency = 2 * M_PI * std::remainder(bin, d_size) / d_size / width;
            }
        }
        return frequency;
    }

    //! Tests the likeliest codes, each at its own strongest frequency.
    std::vector<peak> search_differentially(const window& signal,
                                            double from,
                                            const std::vector<request>& requests,
                                            const std::vector<clock>& known,
                                            int lags)
    {
        const double period = known.empty() ? d_period : known[0].period,
                     width = chip_width(period);
        Index count = std::max(signal.end - from, 0.) / width;
        if (known.empty())
            count = std::min(count, differential_chips);
        std::array<Eigen::MatrixXcf, 2> chips;
        for (int timing = 0; timing < 2; timing++) {
            chips[timing].resize(count, d_antennas);
            for (Index antenna = 0; antenna < d_antennas && count > 0; antenna++)
                sum_cells(&signal.residual(0, antenna), from + timing * width / 2, width, count,
                          &chips[timing](0, antenna));
        }
        // A transmitter that is known and not cancelled would only be found again.
        std::vector<int> users;
        for (const auto& wanted : requests)
            if (wanted.known_starts.empty())
                users.push_back(wanted.user);
        if (lags * d_offset > distinct_cycles)
            lags = distinct_cycles / d_offset;
        auto candidates = d_differential->peaks(chips, lags, users);
        std::stable_sort(candidates.begin(), candidates.end(),
                         [](auto& a, auto& b) { return a.height > b.height; });
        candidates.resize(std::min(candidates.size(), tested_candidates));

        // The clock's error has moved a code least in the middle of the chips.
        const double middle = from + std::max<Index>(count - d_wide.segment_chips, 0) * width / 2;
        std::vector<peak> peaks;
        for (const auto& each : candidates)
            if (const auto frequency =
                    strongest_carrier(signal, middle, each.user, from + each.half_chips * width / 2,
                                      width, tested_half_chips)) {
                load(signal, middle, d_nearby, {period, *frequency});
                for (const auto& found : search({{each.user}}))
                    peaks.push_back(found);
            }
        for (auto& found : peaks)
            found.clock_known = std::any_of(known.begin(), known.end(), [&](auto& each) {
                return !differ(found.frequency, each.frequency);
            });
        return peaks;
    }

    //! Takes chips from the residual at two timings, half a chip apart.
    void load(const window& signal, double from, plan how, const clock& assumed)
    {
        const Index period = d_codes.period_chips;
        const double width = chip_width(assumed.period);
        const Index available = (signal.end - from) / width;
        how.segment_chips = std::min(how.segment_chips, available);
        d_loaded = {from, assumed, from, how};
        d_loaded.tentative =
            !has_pilot() && available >= confirming_chips * how.segments * how.segment_chips;
        for (auto& correlator : d_correlators)
            correlator->clear_signals();
        Eigen::VectorXcf chips(how.segment_chips);
        for (Index segment = 0; segment < how.segments && chips.size() > 0; segment++) {
            // No segment crosses the end of a period, so all share one reference.
            const Index in_period = segment % (period / chips.size()) * chips.size();
            const Index first = segment / (period / chips.size()) * period + in_period;
            if (first + chips.size() > available)
                break;
            d_loaded.middle = from + (first + chips.size()) * width / 2;
            for (Index stream = 0; stream < 2 * d_antennas; stream++) {
                sum_cells(&signal.residual(0, stream / 2), from + (first + stream % 2 / 2.) * width,
                          width, chips.size(), chips.data());
                if (assumed.frequency != 0)
                    for (Index n = 0; n < chips.size(); n++)
                        chips[n] *= sample(std::polar(1., -assumed.frequency * width * n));
                auto& correlator = *d_correlators[stream % 2];
                sample* input = correlator.input().data();
                std::fill_n(input, d_size, 0.f);
                // At equal energies, a burst of interference weighs no more than another segment.
                if (const double energy = energy_of(chips); energy > 0)
                    multiply(chips.data(), 1 / std::sqrt(energy), chips.size(),
                             input + period % d_size + in_period);
                correlator.add_signal();
            }
        }
    }

    //! A user's chips from `first` on, times its pilot's code if there is one.
    Eigen::VectorXcf searched_chips(int user, Index first, Index count) const
    {
        Eigen::VectorXcf chips = d_codes.chips(user, first, count);
        const Index length = d_pilot_code.size();
        if (std::count(d_pilot_code.begin(), d_pilot_code.end(), 1.f) < length)
            for (Index done = 0, run; done < count; done += run) {
                const Index place = wrapped(first + done, length);
                run = std::min(length - place, count - done);
                multiply(&chips[done], &d_pilot_code[place], run, &chips[done]);
            }
        return chips;
    }

    Eigen::VectorXcf reference_for(int user, fft_correlator& correlator) const
    {
        const Index count = std::min(2 * d_codes.period_chips, d_size);
        sample* input = correlator.input().data();
        std::copy_n(searched_chips(user, 0, count).data(), count, input);
        std::fill_n(input + count, d_size - count, 0.f);
        return correlator.make_reference();
    }

    //! The highest power over the mean, at one frequency.
    //! \param kept fills in own.powers, which is too slow to do at every frequency
    double correlate(workspace& own,
                     const Eigen::VectorXcf& reference,
                     const request& wanted,
                     int bin,
                     bool kept)
    {
        const double width = chip_width(d_loaded.assumed.period);
        double top = 0, mean = 0;
        for (int half = 0; half < 2; half++) {
            const auto& loaded = *d_correlators[half];
            own.correlator.correlate(loaded, reference, bin, loaded.signals(), own.half_powers);
            for (const double start : wanted.known_starts)
                mask(own.half_powers, (start - d_loaded.from) / width, d_peak_cells / 2 + 1);
            top = std::max<double>(top, own.half_powers.maxCoeff());
            mean += own.half_powers.mean() / 2;
            for (Index chip = 0; kept && chip < own.half_powers.size(); chip++)
                own.powers[2 * chip + half] = own.half_powers[chip];
        }
        return mean > 0 ? top / mean : 0;
    }

    //! Of the segments that were loaded, at all their plan's frequencies.
    std::vector<peak> search(const std::vector<request>& requests)
    {
        if (d_correlators[0]->signals() == 0)
            return {};
        return search_each(requests, [&](const request& wanted) { return search_for(wanted); });
    }

    std::optional<peak> search_for(const request& wanted)
    {
        auto& own = d_workspaces.own();
        const int terms = d_correlators[0]->signals();
        const int spacing = d_loaded.how.spacing, reach = d_loaded.how.reach;
        const double width = chip_width(d_loaded.assumed.period);
        const auto reference = reference_for(wanted.user, own.correlator);
        const auto height_at = [&](int step, bool kept = false) {
            return correlate(own, reference, wanted, step * spacing, kept);
        };
        int best = 0;
        double highest = 0;
        for (int step = -reach; step <= reach; step++)
            if (const double height = height_at(step); height > highest) {
                highest = height;
                best = step;
            }
        // Among few delays, a peak raises their mean, which judge() allows for.
        const double least = noise_threshold(terms, d_loaded.tentative);
        if (highest < (own.powers.size() > 2 * link_spec::most_chips ? least : least / 2))
            return {};
        height_at(best, true);
        const auto top = judge(own.powers, terms, d_peak_cells, d_loaded.tentative);
        if (!top)
            return {};
        double step = best;
        if (reach > 0) {
            const double below = std::sqrt(height_at(best - 1));
            const double above = std::sqrt(height_at(best + 1));
            if (const double curvature = 2 * std::sqrt(highest) - below - above; curvature > 0)
                step += std::clamp((above - below) / (2 * curvature), -1., 1.);
        }
        return peak{wanted.user,
                    d_loaded.from + top->cell / 2 * width,
                    d_loaded.assumed.period,
                    d_loaded.assumed.frequency + 2 * M_PI * step * spacing / d_size / width,
                    d_loaded.middle,
                    top->height,
                    top->margin,
                    false,
                    top->tentative};
    }

    const code_book& d_codes;
    const double d_period;
    const Index d_size;
    const double d_offset; // searched either way, in cycles a chip
    const Index d_peak_cells, d_antennas;
    std::vector<float> d_pilot_code; // empty if there is no pilot
    plan d_wide{}, d_nearby{};       // over all frequencies, and at another transmitter's
    std::optional<differential_search> d_differential; // if the wide search would cost too much
    std::array<std::optional<fft_correlator>, 2> d_correlators; // one for each timing
    struct {
        double from;
        clock assumed;
        double middle;
        plan how;
        bool tentative = false; // its peaks may be
    } d_loaded{};
    per_thread<workspace> d_workspaces;
};

} // namespace

std::unique_ptr<code_search> make_long_code_search(const link_spec& link,
                                                   const code_book& codes,
                                                   double period,
                                                   thread_pool& threads)
{
    return std::make_unique<long_code_search>(link, codes, period, threads);
}

} // namespace gr::mud::kernel::despreading
