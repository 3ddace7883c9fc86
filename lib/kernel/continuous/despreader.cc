// SPDX-License-Identifier: GPL-3.0-or-later
// Finds, tracks and detects continuous users, one window of the stream at a time.
#include "kernel/continuous/code_search.h"
#include "kernel/continuous/detection.h"
#include "kernel/math/require.h"

#include "kernel/continuous/despreader.h"

namespace gr::mud::kernel {

using namespace despreading;

//! A window is a hop, with a little of the hop before and a quarter of the next. Only the hop's
//! symbols are put out; the rest gives its last symbols neighbours, and a loss time to show.
class despreader::state
{
public:
    state(const link_spec& link,
          double sample_rate,
          const detector_recipe& recipe,
          double min_snr_db)
        : d_recipe(recipe),
          d_cancels(recipe.filter != filter_kind::matched),
          d_sample_rate(sample_rate),
          d_least_snr(std::pow(10, min_snr_db / 10)),
          d_waveforms(link, sample_rate),
          d_crowded(d_cancels &&
                    (d_waveforms.short_codes || 10 * link.users() > d_waveforms.chips)),
          d_hop(std::lround(std::clamp(32768 / d_waveforms.chips, 32, 128) * d_waveforms.period)),
          d_before(std::lround(1.5 * d_waveforms.period)),
          d_size(d_before + d_hop + d_hop / 4 + std::lround(d_waveforms.period)),
          d_padding(3 * d_waveforms.length),
          d_signal(d_size, d_padding, d_waveforms.samples_per_chip),
          d_search(link, d_waveforms.period),
          d_searches_due(link.users()),
          d_reported(link.users())
    {
    }

    void restart()
    {
        d_position = d_next_routine = d_last_power = 0;
        d_known.clear();
        std::fill(d_searches_due.begin(), d_searches_due.end(), 0);
        std::fill(d_reported.begin(), d_reported.end(), false);
    }

    std::int64_t needed_from() const { return d_position - d_before; }

    std::optional<hop_output> next(const sample_span& samples, bool ended)
    {
        const bool last = samples.end <= needed_from() + d_size;
        if ((last && !ended) || samples.end <= d_position)
            return {};
        const double last_scale = d_signal.scale;
        d_signal.load(samples, needed_from());
        d_tracks.clear();
        for (auto& user : d_known) {
            user.amplitude *= last_scale / std::max(d_signal.scale, 1e-30);
            d_tracks.emplace_back(d_waveforms, user);
        }
        settle();
        search();

        const Index count = last ? samples.end - d_position : d_hop;
        auto pieces = finish_hop(last);
        d_position += count;
        auto residual = d_signal.residual.segment(d_padding + d_before, count);
        residual *= static_cast<float>(d_signal.scale);
        return hop_output{std::move(pieces), {residual.data(), count}};
    }

private:
    //! Cancelling that leaves less than this share of the power changes what else can be seen. In a
    //! crowd less will do, since despreading hardly weakens the residual of another user.
    static constexpr double notable = 0.8, notable_in_crowd = 0.98;
    //! Short codes have too few delays to tell closely how high a cross-correlation may go.
    static constexpr double safe_margin = 1.5;
    static constexpr int most_rounds = 12, most_cycles = 6;
    //! Pairs of a code and a frequency that each window searches in turn.
    static constexpr int routine_searches = 48;
    //! Windows in each of which a lost user is searched for.
    static constexpr int windows_after_loss = 8;

    //! Where the user's tracks before number `before` leave room for another.
    double free_from(int user, std::size_t before) const
    {
        double from = 0;
        for (std::size_t n = 0; n < before; n++)
            if (const auto& earlier = d_tracks[n]; earlier.user() == user && earlier.symbols.size())
                from = std::max(from, earlier.start_of(earlier.symbols.back().number) +
                                          d_waveforms.period / 2);
        return from;
    }

    void detect()
    {
        d_signal.measure();
        detect_jointly(d_recipe, d_signal, d_waveforms.length, d_tracks);
        for (auto& user : d_tracks)
            for (auto& symbol : user.symbols)
                user.cancel(d_signal, symbol, !d_cancels ? 0 : symbol.soft < 0 ? -1 : 1);
    }

    //! Fits each user with the others cancelled, strongest first, and detects them jointly, for as
    //! long as that lowers the residual.
    void settle()
    {
        d_signal.reset();
        d_signal.measure();
        std::vector<std::size_t> order;
        for (auto& user : d_tracks) {
            user.reset();
            order.push_back(order.size());
        }
        std::stable_sort(order.begin(), order.end(), [&](auto a, auto b) {
            return d_tracks[a].amplitude() > d_tracks[b].amplitude();
        });
        for (int cycle = 0; cycle < most_cycles && !d_tracks.empty(); cycle++) {
            const double before = d_signal.power;
            for (const auto n : order)
                d_tracks[n].fit(d_signal, free_from(d_tracks[n].user(), n), d_cancels);
            detect();
            if (d_tracks.size() == 1 ||
                d_signal.power >= (d_crowded ? notable_in_crowd : notable) * before)
                break;
        }
    }

    //! The peaks of those users that are wanted and not being tracked, highest first.
    //! Unconfirmed ones come only in a crowd, and when none is much higher.
    std::vector<code_search::peak> peaks(const std::vector<bool>& wanted)
    {
        std::vector<code_search::peak> found;
        double loaded = -1;
        for (int user = 0; user < static_cast<int>(wanted.size()); user++) {
            const double from = std::max<double>(free_from(user, d_tracks.size()), d_signal.first);
            if (!wanted[user] || from + 4 * d_waveforms.period > d_signal.end)
                continue;
            if (std::exchange(loaded, from) != from)
                d_search.load(d_signal, from);
            if (const auto peak = d_search.find(user))
                found.push_back(*peak);
        }
        std::stable_sort(found.begin(), found.end(),
                         [](auto& a, auto& b) { return a.height > b.height; });
        const auto suspect = [&, highest = found.empty() ? 0 : found[0].height](const auto& peak) {
            return peak.margin < 1 && (!d_crowded || peak.height < highest / 2);
        };
        found.erase(std::remove_if(found.begin(), found.end(), suspect), found.end());
        return found;
    }

    //! Starts a track at the peak, and keeps it if the user is there. An unsafe one is tested now,
    //! since several false tracks together would cancel the signal that gives them away.
    void start_track(const code_search::peak& peak)
    {
        track user(d_waveforms, {peak.user, peak.start, d_waveforms.period, peak.frequency});
        user.fit(d_signal, free_from(peak.user, d_tracks.size()), d_cancels);
        if (d_crowded && peak.margin < safe_margin && user.is_cross_correlation(d_signal))
            user.put_back(d_signal);
        if (!user.symbols.empty())
            d_tracks.push_back(std::move(user));
    }

    //! Those to search for first: all if the residual has grown, else the lost and a few in turn.
    std::vector<bool> due()
    {
        const int users = static_cast<int>(d_searches_due.size());
        const double power = d_signal.power * d_signal.scale * d_signal.scale;
        std::vector<bool> wanted(users, power * notable > d_last_power);
        for (const auto& user : d_tracks)
            d_searches_due[user.user()] = windows_after_loss;
        int left = std::max(routine_searches / d_search.frequencies(), 1);
        for (int step = 0; step < users && left > 0;
             step++, d_next_routine = (d_next_routine + 1) % users)
            if (d_searches_due[d_next_routine] == 0) {
                wanted[d_next_routine] = true;
                left--;
            }
        for (int user = 0; user < users; user++)
            if (d_searches_due[user] > 0) {
                wanted[user] = true;
                d_searches_due[user]--;
            }
        return wanted;
    }

    void search()
    {
        auto wanted = due(), searched = wanted;
        for (int round = 0; round < most_rounds && d_signal.power > 1e-7; round++) {
            const double before = d_signal.power;
            const auto known = d_tracks.size();
            for (const auto& peak : peaks(wanted))
                start_track(peak);
            if (d_tracks.size() == known)
                break;
            detect();
            // Users tend to come together, and one that has ended may come again.
            const auto fresh = d_tracks.begin() + known;
            const bool more = std::any_of(
                fresh, d_tracks.end(), [&](const auto& user) { return user.snr() >= d_least_snr; });
            for (std::size_t user = 0; user < wanted.size(); user++) {
                wanted[user] = more && !searched[user];
                searched[user] = more || searched[user];
            }
            for (auto user = fresh; user != d_tracks.end(); ++user)
                wanted[user->user()] = true;
            if (d_signal.power < notable * before || d_crowded) {
                settle();
                wanted.assign(wanted.size(), true);
                searched = wanted;
            }
        }
        d_signal.measure();
        d_last_power = d_signal.power * d_signal.scale * d_signal.scale;
    }

    //! The hop's symbols. Users that outlast it are known to the next window.
    std::vector<despread_piece> finish_hop(bool last)
    {
        // A symbol counts as whole if the stream lacks no more of it than the timing may be off.
        const double slack = std::max(d_waveforms.samples_per_chip / 8, 1.);
        const Index hop_start = d_padding + d_before;
        const double limit = last ? d_signal.end - d_waveforms.period + slack : hop_start + d_hop;
        std::vector<despread_piece> pieces;
        d_known.clear();
        for (const auto& user : d_tracks) {
            // A track that seemed to end, and so made room for this one, may have been mended.
            if (std::any_of(d_known.begin(), d_known.end(),
                            [&](const auto& other) { return other.user == user.user(); }))
                continue;
            const auto& symbols = user.symbols;
            auto symbol = std::find_if(symbols.begin(), symbols.end(), [&](const auto& each) {
                return user.is_new() ? user.start_of(each.number) > hop_start - slack
                                     : each.number >= 0;
            });
            Index number = symbol == symbols.end() ? 0 : symbol->number;
            const std::int64_t start = d_position + std::lround(user.start_of(number) - hop_start);
            std::vector<float> soft;
            for (; symbol != symbols.end() && user.start_of(number) < limit; ++symbol, number++)
                soft.push_back(symbol->soft);
            if (user.is_new() && !symbols.empty())
                d_searches_due[user.user()] = windows_after_loss;
            if (user.is_new() && soft.empty())
                continue;
            const bool lost = symbol == symbols.end() && (!last || user.start_of(number) < limit);
            if (!lost)
                d_known.push_back(user.next_state(std::min(number, symbols.back().number), d_hop));
            const bool found =
                !d_reported[user.user()] && !soft.empty() && user.lasting_snr() >= d_least_snr;
            if (!found && !d_reported[user.user()])
                continue;
            d_reported[user.user()] = !lost;
            pieces.push_back({user.user(), std::max<std::int64_t>(start, 0),
                              user.frequency() * d_sample_rate / (2 * M_PI),
                              10 * std::log10(std::max(user.snr(), 1e-3)), found, lost,
                              std::move(soft)});
        }
        return pieces;
    }

    const detector_recipe d_recipe;
    const bool d_cancels;
    const double d_sample_rate, d_least_snr;
    const waveforms d_waveforms;
    const bool d_crowded; // users may hide each other, until they are cancelled
    const Index d_hop, d_before, d_size, d_padding;
    window d_signal;
    code_search d_search;
    std::vector<track> d_tracks;

    std::int64_t d_position = 0; // of the next hop in the stream
    std::vector<track_state> d_known;
    std::vector<int> d_searches_due; // for each user, windows in which it will be searched for
    std::vector<bool> d_reported;    // for each user, whether its symbols are being put out
    int d_next_routine = 0;          // the user whose routine search is next
    double d_last_power = 0;         // of the residual, at the stream's scale
};

despreader::despreader(const link_spec& link,
                       double sample_rate,
                       const detector_recipe& recipe,
                       double min_snr_db)
{
    link.checked();
    require(link.chips_per_symbol() >= 7, "the code length is ", link.chips_per_symbol(),
            ", but finding a user without pilots needs at least 7 chips");
    require(link.bits_per_symbol() == 1, "modulation is '", link.modulation,
            "', but the despreader takes only 'bpsk'");
    require(link.antennas == 1, "antennas is ", link.antennas, ", but the despreader takes one");
    require(
        !link.long_codes,
        "the link has long codes, which the despreader cannot search for; set long_codes to false");
    require(recipe.branches != all_orders, "branches is 'all', but the despreader needs a number");
    require(sample_rate >= link.chip_rate && sample_rate <= most_samples_per_chip * link.chip_rate,
            "sample_rate is ", sample_rate, ", but must be from 1 to ", most_samples_per_chip,
            " times the link's chip_rate of ", link.chip_rate);
    require_range("min_snr_db", min_snr_db, 0, 60);
    d_state = std::make_unique<state>(link, sample_rate, recipe, min_snr_db);
}

despreader::~despreader() = default;

std::optional<despreader::hop_output> despreader::next(const sample_span& samples, bool ended)
{
    return d_state->next(samples, ended);
}

std::int64_t despreader::needed_from() const { return d_state->needed_from(); }

void despreader::restart() { d_state->restart(); }

} // namespace gr::mud::kernel
