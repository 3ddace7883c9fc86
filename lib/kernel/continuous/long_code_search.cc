// SPDX-License-Identifier: GPL-3.0-or-later
// Searches for long codes, scrambled codes and pilots, a segment of the samples at a time.
#include "kernel/continuous/code_search.h"
#include "kernel/math/require.h"
#include "kernel/sync/fft_correlator.h"

#include <array>
#include <future>

namespace gr::mud::kernel::despreading {
namespace {

//! Work is counted in points of inverse FFTs, of which a core does about 4e8 a second. A search of
//! all codes is made as sensitive as the first figure allows, and each window spends the second on
//! a few codes in turn. A link whose least sensitive search takes over the third is refused.
constexpr double search_work = 1.2e9, routine_work = 1e7, most_work = 1e11;
//! Values in the spectra of all segments together, which is 270 MB for each thread.
constexpr double most_spectrum_values = 1 << 25;
//! Frequencies are this many cycles a segment apart at most, and lose up to 1.7 dB between them.
constexpr double frequency_spacing = 2. / 3;
//! Chips over which a pilot is summed coherently. Under the least, the frequency would be too
//! coarse for its track; over the most, a clock that is 20 ppm off would smear the peak.
constexpr Index least_pilot_chips = 1024, most_pilot_chips = 16384;
//! The same at another transmitter's frequency. At 3.84 Mchip/s, 150 Hz from it then costs 1.5 dB.
constexpr Index nearby_pilot_chips = 8192;
//! Segments whose powers are summed. Without a pilot, a symbol's edge may spoil every other one.
constexpr int least_blind_segments = 4, nearby_segments = 3, most_segments = 96;
//! Chips that all segments together may span; a Doppler shift of 3 ppm moves a code by 0.6 in them.
constexpr Index most_searched_chips = 200'000;
//! A costly search goes outwards by this many frequencies either way at a time.
constexpr int frequencies_a_band = 2;
//! From this many codes on, a second thread searches half of them. It needs spectra of its own, so
//! the transforms must not be longer than the second figure.
constexpr int least_shared_codes = 16, most_shared_size = 1 << 17;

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
    long_code_search(const link_spec& link, const code_book& codes, double period, bool shares)
        : d_codes(codes),
          d_period(period),
          d_size(transform_size(codes.period_chips)),
          d_offset(searched_offset(link)),
          d_peak_cells(std::min<Index>(2 * path_reach(link), codes.period_chips / 2)),
          d_antennas(link.antennas),
          d_powers(2 * codes.period_chips),
          d_half_powers(codes.period_chips)
    {
        for (const auto& channel : link.channels)
            if (d_pilot_code.size() == 0 && channel.pilot != 0.)
                d_pilot_code = channel.code.cast<float>().replicate(
                    codes.symbol_chips / channel.code.size(), 1);
        plan_searches();
        require(work(d_wide, codes.users) <= most_work, "searching ", codes.users, " codes of ",
                codes.period_chips, " chips over ±", link.max_frequency_offset, " Hz takes ",
                std::ceil(work(d_wide, codes.users) / most_work),
                " times the limit; lower max_frequency_offset, or list fewer codes");
        d_all_cells = 2. * codes.users * codes.period_chips * (2 * d_wide.reach + 1);
        for (auto& correlator : d_correlators)
            correlator.emplace(d_size, (d_wide.reach + 1) * d_wide.spacing + d_nearby.spacing);
        if (shares && codes.users >= least_shared_codes && d_size <= most_shared_size)
            d_second = std::make_unique<long_code_search>(link, codes, period, false);
    }

    std::vector<peak> find(const window& signal,
                           double from,
                           const std::vector<request>& requests,
                           const std::optional<clock>& reference) override
    {
        std::vector<peak> peaks;
        if (d_costly && reference) {
            // Such a network's transmitters keep far closer to their frequency than a receiver.
            load(signal, from, d_nearby, *reference);
            search(requests, 0, 0, peaks);
            for (auto& each : peaks)
                each.clock_known = true;
            if (peaks.empty()) {
                load(signal, from, d_wide, {d_period, 0});
                search({requests[d_turn++ % requests.size()]}, 0, d_wide.reach, peaks);
            }
            return peaks;
        }
        load(signal, from, d_wide, {d_period, 0});
        const int band = d_costly ? frequencies_a_band : d_wide.reach + 1;
        for (int inner = 0; inner <= d_wide.reach && peaks.empty(); inner += band)
            search(requests, inner, std::min(inner + band - 1, d_wide.reach), peaks);
        if (d_costly && !peaks.empty()) {
            // A band may hold only a sidelobe of a peak that lies further out.
            std::vector<request> again;
            for (const auto& each : std::exchange(peaks, {}))
                again.push_back(*std::find_if(requests.begin(), requests.end(),
                                              [&](auto& one) { return one.user == each.user; }));
            search(again, 0, d_wide.reach, peaks);
        }
        return peaks;
    }

    int routine_users(bool has_reference) const override
    {
        return std::max(routine_work / work(d_costly && has_reference ? d_nearby : d_wide, 1), 1.);
    }

private:
    struct plan {
        Index segment_chips;
        int segments;
        int spacing; //!< of the frequencies, in bins
        int reach;   //!< frequencies on either side of the middle one
    };

    bool has_pilot() const { return d_pilot_code.size() > 0; }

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
            while (work(d_wide, d_codes.users) > search_work &&
                   d_wide.segment_chips / 2 >= least_pilot_chips)
                d_wide = make_plan(d_wide.segment_chips / 2, 1, d_offset);
            d_costly = d_wide.segment_chips < std::min(longest, d_codes.period_chips);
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

    //! Takes chips from the residual at two timings, half a chip apart.
    void load(const window& signal, double from, plan how, const clock& assumed)
    {
        if (d_second)
            d_second->load(signal, from, how, assumed);
        const Index period = d_codes.period_chips;
        const double width = assumed.period / d_codes.symbol_chips;
        const Index available = (signal.end - from) / width;
        how.segment_chips = std::min(how.segment_chips, available);
        d_loaded = {from, assumed, from, how.spacing};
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
                // A sample stands for the half interval on either side of its instant.
                sum_cells(signal.residual.col(stream / 2).data(),
                          from + 0.5 + (first + stream % 2 / 2.) * width, width, chips.size(),
                          chips.data());
                if (assumed.frequency != 0)
                    for (Index n = 0; n < chips.size(); n++)
                        chips[n] *= sample(std::polar(1., -assumed.frequency * width * n));
                auto& correlator = *d_correlators[stream % 2];
                correlator.input().setZero();
                // At equal energies, a burst of interference weighs no more than another segment.
                correlator.input().segment(period % d_size + in_period, chips.size()) =
                    chips.normalized();
                correlator.add_signal();
            }
        }
    }

    Eigen::VectorXcf reference_for(int user)
    {
        const Index count = std::min(2 * d_codes.period_chips, d_size);
        auto input = d_correlators[0]->input();
        input.head(count) = d_codes.chips(user, 0, count);
        input.tail(d_size - count).setZero();
        if (has_pilot() && (d_pilot_code < 0).any())
            for (Index first = 0; first < count; first += d_pilot_code.size())
                input.segment(first, d_pilot_code.size()).array() *= d_pilot_code;
        return d_correlators[0]->make_reference();
    }

    //! The highest power over the mean, at one frequency.
    //! \param kept fills in d_powers, which is too slow to do at every frequency
    double correlate(const Eigen::VectorXcf& reference, const request& wanted, int bin, bool kept)
    {
        const double width = d_loaded.assumed.period / d_codes.symbol_chips;
        double top = 0, mean = 0;
        for (int half = 0; half < 2; half++) {
            auto& correlator = *d_correlators[half];
            correlator.correlate(reference, bin, correlator.signals(), d_half_powers);
            for (const double start : wanted.known_starts)
                mask(d_half_powers, (start - d_loaded.from) / width, d_peak_cells / 2 + 1);
            top = std::max<double>(top, d_half_powers.maxCoeff());
            mean += d_half_powers.mean() / 2;
            if (kept)
                d_powers.reshaped(2, d_half_powers.size()).row(half) = d_half_powers.transpose();
        }
        return mean > 0 ? top / mean : 0;
    }

    //! Tries the frequencies that lie from `inner` to `outer` steps either side of the middle.
    void
    search(const std::vector<request>& requests, int inner, int outer, std::vector<peak>& peaks)
    {
        if (!d_second || requests.size() < least_shared_codes)
            return search_alone(requests, inner, outer, peaks);
        const auto middle = requests.begin() + requests.size() / 2;
        std::vector<peak> more;
        auto second = std::async(
            [&] { d_second->search_alone({middle, requests.end()}, inner, outer, more); });
        search_alone({requests.begin(), middle}, inner, outer, peaks);
        second.get();
        peaks.insert(peaks.end(), more.begin(), more.end());
    }

    void search_alone(const std::vector<request>& requests,
                      int inner,
                      int outer,
                      std::vector<peak>& peaks)
    {
        const int terms = d_correlators[0]->signals(), spacing = d_loaded.spacing;
        const double width = d_loaded.assumed.period / d_codes.symbol_chips;
        for (const auto& wanted : requests) {
            if (terms == 0)
                return;
            const auto reference = reference_for(wanted.user);
            const auto height_at = [&](int step, bool kept = false) {
                return correlate(reference, wanted, step * spacing, kept);
            };
            int best = 0;
            double highest = 0;
            for (int step = -outer; step <= outer; step++)
                if (const double height = std::abs(step) < inner ? 0 : height_at(step);
                    height > highest) {
                    highest = height;
                    best = step;
                }
            // A peak raises the mean a little, which judge() allows for.
            if (highest < noise_threshold(terms) / 2 ||
                (highest < noise_threshold(terms) && d_powers.size() > 2 * link_spec::most_chips))
                continue;
            height_at(best, true);
            const auto top = judge(d_powers, terms, d_peak_cells);
            if (!top)
                continue;
            double step = best;
            if (outer > 0) {
                const double below = std::sqrt(height_at(best - 1));
                const double above = std::sqrt(height_at(best + 1));
                if (const double curvature = 2 * std::sqrt(highest) - below - above; curvature > 0)
                    step += std::clamp((above - below) / (2 * curvature), -1., 1.);
            }
            peaks.push_back(
                {wanted.user, d_loaded.from + top->cell / 2 * width, d_loaded.assumed.period,
                 d_loaded.assumed.frequency + 2 * M_PI * step * spacing / d_size / width,
                 d_loaded.middle, top->height, top->margin});
        }
    }

    const code_book& d_codes;
    const double d_period;
    const Index d_size;
    const double d_offset; // searched either way, in cycles a chip
    const Index d_peak_cells, d_antennas;
    Eigen::ArrayXf d_pilot_code; // empty if there is no pilot
    plan d_wide{}, d_nearby{};   // over all frequencies, and at another transmitter's
    bool d_costly = false;       // the work allowed has made the wide search less sensitive
    std::array<std::optional<fft_correlator>, 2> d_correlators; // one for each timing
    struct {
        double from;
        clock assumed;
        double middle;
        int spacing;
    } d_loaded{};
    std::unique_ptr<long_code_search> d_second; // works in the second thread
    std::size_t d_turn = 0;                     // of the code that is searched at all frequencies
    Eigen::ArrayXf d_powers, d_half_powers;     // at each half chip, and at each chip of one timing
};

} // namespace

std::unique_ptr<code_search>
make_long_code_search(const link_spec& link, const code_book& codes, double period)
{
    return std::make_unique<long_code_search>(link, codes, period, true);
}

} // namespace gr::mud::kernel::despreading
