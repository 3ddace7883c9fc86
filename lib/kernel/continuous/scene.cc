// SPDX-License-Identifier: GPL-3.0-or-later
// Explains one window: fits the known transmitters, cancels them, and searches for more.
#include "kernel/continuous/scene.h"
#include "kernel/continuous/detection.h"

#include <map>
#include <numeric>

namespace gr::mud::kernel::despreading {
namespace {

//! Cancelling that leaves less than this share of the power changes what else can be seen. In a
//! crowd less will do, since despreading hardly weakens the residual of another user.
constexpr double notable = 0.8, notable_in_crowd = 0.98;
//! A link with under this many chips for each user is a crowd, however long its codes are.
constexpr int crowded_chips_a_user = 10;
//! A residual within this factor of the last window's shows that the predictions held.
constexpr double steady_power = 1.1;
//! Of a window's power. A lower residual is the rounding of single precision, and is not searched.
constexpr double least_searched_power = 1e-7;
//! Short codes have too few delays to tell closely how high a cross-correlation may go.
constexpr double safe_margin = 1.5;
//! An unconfirmed peak is tried only if it has this share of the highest one's height.
constexpr double least_relative_height = 0.5;
//! An echo with this share of its transmitter's amplitude is worth a notice.
constexpr double notable_echo = 0.3;
//! Searches of one window, and fits of all its tracks after each.
constexpr int most_rounds = 12, most_cycles = 6;
//! Fits of all tracks with pilots: between two searches, after the last, and in a window that
//! starts from known tracks. Each fit also cancels some noise, so the residual would go on falling
//! long after the symbols have stopped gaining.
constexpr int cycles_a_round = 1, cycles_after_search = 2, pilot_cycles = 4;
//! For the same reason, all their codes are searched again only if under this share of it is left.
constexpr double notable_with_pilots = 0.5;
//! Windows in each of which a lost user is searched for.
constexpr int windows_after_loss = 8;
//! A code that has a track takes its turn in the search in one of this many windows.
constexpr int windows_a_tracked_search = 16;
//! A track that ends this many symbols before its window leaves room to search for a successor.
constexpr double least_room = 4;
//! Transmitters that are tracked at once, on one code and in all.
constexpr int most_on_a_code = 16, most_tracks = 512;

} // namespace

scene::scene(const link_spec& link, double sample_rate, const detector_recipe& recipe)
    : d_recipe(recipe),
      d_cancels(recipe.filter != filter_kind::matched),
      d_codes(link),
      d_waveforms(link, d_codes, sample_rate),
      d_search((link.channels.empty() && d_codes.period_symbols == 1 &&
                        d_codes.symbol_chips <= link_spec::most_chips
                    ? make_short_code_search
                    : make_long_code_search)(link, d_codes, d_waveforms.period)),
      d_crowded(
          d_cancels && link.channels.empty() &&
          (d_waveforms.short_codes || crowded_chips_a_user * link.users() > d_waveforms.chips)),
      d_searches_due(link.users())
{
    if (!link.channels.empty())
        d_pilots.emplace(link, d_codes);
}

Index scene::padding() const
{
    // A symbol that the window holds a part of, and half a symbol around it.
    return d_pilots ? chip_blocks::transform_samples : 2 * d_waveforms.length;
}

void scene::restart()
{
    d_tracks.clear();
    d_windows = d_next_routine = d_last_power = 0;
    std::fill(d_searches_due.begin(), d_searches_due.end(), 0);
}

void scene::expect(int user) { d_searches_due[user] = windows_after_loss; }

std::unique_ptr<track> scene::make_track(const track_state& state, bool clock_known)
{
    if (d_pilots)
        return std::make_unique<pilot_track>(*d_pilots, state, clock_known);
    return std::make_unique<blind_track>(d_waveforms, state, d_search->false_alarms_a_cell());
}

//! Where the transmitter's tracks before number `before` leave room for another.
double scene::free_from(int user, int transmitter, std::size_t before) const
{
    double from = 0;
    for (std::size_t n = 0; n < before; n++)
        if (const auto& earlier = *d_tracks[n];
            earlier.user() == user && earlier.transmitter() == transmitter && earlier.is_present())
            from = std::max(from, earlier.start_of(earlier.end_symbol()) - d_waveforms.period / 2);
    return from;
}

//! The first of a user's transmitters that has no track, or one that has ended.
int scene::free_transmitter(const window& signal, int user) const
{
    for (int transmitter = 0;; transmitter++)
        if (const double from = free_from(user, transmitter, d_tracks.size());
            from == 0 || from + least_room * d_waveforms.period < signal.end)
            return transmitter;
}

//! The power whose growth tells of a new transmitter. That is the residual's, but for tracks with
//! pilots, whose residual depends on how often they were fitted.
double scene::stream_power(const window& signal) const
{
    return (d_pilots ? 1 : signal.power) * signal.scale * signal.scale;
}

//! Decides the symbols of tracks without pilots jointly, and cancels those decisions.
void scene::detect(window& signal)
{
    signal.measure();
    if (d_pilots)
        return;
    std::vector<blind_track*> tracks;
    for (const auto& each : d_tracks)
        tracks.push_back(static_cast<blind_track*>(each.get()));
    detect_jointly(d_recipe, signal, d_waveforms.phases, tracks);
    for (auto* each : tracks)
        for (auto& symbol : each->symbols)
            if (d_cancels)
                blind_track::cancel(signal, symbol,
                                    nearest_symbol(symbol.soft, d_waveforms.phases));
}

//! The tracks' numbers.
std::vector<std::size_t> scene::strongest_first() const
{
    std::vector<std::size_t> order(d_tracks.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](auto a, auto b) {
        return d_tracks[a]->amplitude() > d_tracks[b]->amplitude();
    });
    return order;
}

//! Fits each track with the others cancelled.
void scene::fit_all(window& signal, effort how)
{
    for (const auto n : strongest_first())
        d_tracks[n]->fit(signal, free_from(d_tracks[n]->user(), d_tracks[n]->transmitter(), n),
                         d_cancels, how);
}

//! Fits and detects until a cycle leaves more than `enough` of the residual's power.
void scene::iterate(window& signal, double enough, int most)
{
    for (int cycle = 0; cycle < most && !d_tracks.empty(); cycle++) {
        const double before = signal.power;
        fit_all(signal, effort::all);
        detect(signal);
        // A pilot's paths gain from its own transmitter's cancellation too.
        if (!d_cancels || (d_tracks.size() == 1 && !d_pilots) || signal.power >= enough * before ||
            signal.power < residual_floor)
            break;
    }
}

//! Starts again from what was received.
//! \param as_predicted the tracks are the last window's, so a quick fit may do
void scene::settle(window& signal, bool as_predicted)
{
    signal.reset();
    signal.measure();
    for (auto& each : d_tracks)
        each->reset();
    if (as_predicted && d_crowded && !d_tracks.empty()) {
        if (d_tracks.size() > 1)
            fit_all(signal, effort::symbols);
        fit_all(signal, effort::tracking);
        detect(signal);
        const bool all_there = std::all_of(d_tracks.begin(), d_tracks.end(), [&](const auto& each) {
            return each->outlasts(signal);
        });
        if (all_there &&
            (stream_power(signal) < steady_power * d_last_power || signal.power < residual_floor))
            return;
        return settle(signal, false);
    }
    iterate(signal, d_crowded || d_pilots ? notable_in_crowd : notable,
            d_pilots ? pilot_cycles : most_cycles);
}

//! The peaks of those users that are wanted, highest first. Unconfirmed ones, unless they are
//! tentative, come only in a crowd, on codes that have no track, and when none is much higher.
//! \param elsewhere looks at the frequencies that the usual search leaves out
std::vector<code_search::peak>
scene::peaks(const window& signal, const std::vector<bool>& wanted, bool elsewhere)
{
    std::map<double, std::vector<code_search::request>> requests; // by where they begin
    for (int user = 0; user < d_codes.users; user++) {
        const int transmitter = wanted[user] ? free_transmitter(signal, user) : most_on_a_code;
        if (transmitter >= most_on_a_code || (transmitter > 0 && signal.power < residual_floor))
            continue;
        const double from =
            std::max<double>(free_from(user, transmitter, d_tracks.size()), signal.first);
        code_search::request request{user};
        for (const auto& each : d_tracks)
            if (!d_cancels && each->user() == user && each->is_present() &&
                each->transmitter() != transmitter)
                request.known_starts.push_back(
                    each->start_of(-wrapped(each->frame_symbol(0), d_codes.period_symbols)));
        requests[from].push_back(std::move(request));
    }
    std::vector<code_search::clock> known;
    for (const auto n : strongest_first())
        if (d_tracks[n]->is_present())
            known.push_back({d_tracks[n]->period(), d_tracks[n]->frequency()});
    std::vector<code_search::peak> found;
    for (const auto& [from, together] : requests)
        for (const auto& peak : elsewhere ? d_search->find_elsewhere(signal, from, together, known)
                                          : d_search->find(signal, from, together, known))
            found.push_back(peak);
    std::stable_sort(found.begin(), found.end(),
                     [](auto& a, auto& b) { return a.height > b.height; });
    const auto suspect = [&, highest = found.empty() ? 0 : found[0].height](const auto& peak) {
        return peak.margin < 1 && !peak.tentative &&
               (!d_crowded || peak.height < least_relative_height * highest ||
                free_transmitter(signal, peak.user) > 0);
    };
    found.erase(std::remove_if(found.begin(), found.end(), suspect), found.end());
    return found;
}

//! Starts a track at the peak, and returns whether it is kept. An unsafe one is tested now,
//! since several false tracks together would cancel the signal that gives them away.
bool scene::start_track(window& signal, const code_search::peak& peak)
{
    const int transmitter = free_transmitter(signal, peak.user);
    auto fresh =
        make_track({peak.user, transmitter, peak.start, peak.period, peak.frequency, peak.time},
                   peak.clock_known);
    fresh->fit(signal, free_from(peak.user, transmitter, d_tracks.size()), d_cancels, effort::all);
    const bool safe = peak.margin >= safe_margin;
    const auto drop = [&] {
        fresh->put_back(signal);
        return false;
    };
    if (!fresh->is_present()) {
        if (safe)
            d_leftovers.push_back({peak, false});
        return false;
    }
    if (peak.tentative && !static_cast<blind_track&>(*fresh).stands_out())
        return drop();
    if (d_crowded && (!safe || transmitter > 0) &&
        static_cast<blind_track&>(*fresh).is_cross_correlation(signal))
        return drop();
    for (const auto& other : d_tracks)
        if (other->user() == peak.user && other->transmitter() != transmitter &&
            other->is_present() && fresh->repeats(*other)) {
            if (safe && d_cancels && fresh->amplitude() > notable_echo * other->amplitude())
                d_leftovers.push_back({peak, true});
            return drop();
        }
    d_tracks.push_back(std::move(fresh));
    return true;
}

//! Those to search for first: all if the residual has grown, else the lost and a few in turn.
std::vector<bool> scene::due(const window& signal)
{
    const int users = d_codes.users;
    const bool grown = stream_power(signal) * notable > d_last_power;
    std::vector<bool> wanted(users, grown), tracked(users);
    for (const auto& each : d_tracks)
        if (each->outlasts(signal))
            tracked[each->user()] = true;
    for (int user = 0; user < users; user++)
        if (tracked[user])
            d_searches_due[user] = 0;
    for (const auto& each : d_tracks)
        if (!each->outlasts(signal))
            expect(each->user());
    int left = d_search->routine_users(!d_tracks.empty());
    for (int step = 0; step < users && left > 0;
         step++, d_next_routine = (d_next_routine + 1) % users)
        if (d_searches_due[d_next_routine] == 0 && !tracked[d_next_routine]) {
            wanted[d_next_routine] = true;
            left--;
        }
    for (int user = 0; user < users; user++)
        if (d_searches_due[user] > 0) {
            wanted[user] = true;
            d_searches_due[user]--;
        } else if (tracked[user] && (d_windows + user) % windows_a_tracked_search == 0) {
            wanted[user] = true;
        }
    return wanted;
}

void scene::search(window& signal)
{
    const auto first_wanted = due(signal);
    auto wanted = first_wanted, searched = wanted;
    const auto known_before = d_tracks.size();
    for (int round = 0; round < most_rounds && signal.power > least_searched_power &&
                        d_tracks.size() < most_tracks;
         round++) {
        const double before = signal.power;
        const auto known = d_tracks.size();
        bool new_carrier = false;
        for (const bool elsewhere : {false, true})
            if (d_tracks.size() == known)
                for (const auto& peak : peaks(signal, elsewhere ? first_wanted : wanted, elsewhere))
                    if (start_track(signal, peak) && !peak.clock_known)
                        new_carrier = true;
        if (d_tracks.size() == known)
            break;
        detect(signal);
        if (d_pilots && d_cancels)
            iterate(signal, notable_in_crowd, cycles_a_round);
        // Users tend to come together, and a code may have another transmitter. A pilot on a new
        // frequency also tells the search where to look more closely.
        const bool afresh = signal.power < (d_pilots ? notable_with_pilots : notable) * before ||
                            d_crowded || (d_pilots && new_carrier);
        for (std::size_t user = 0; user < wanted.size(); user++)
            wanted[user] = afresh || !searched[user];
        searched.assign(searched.size(), true);
        for (auto n = known; n < d_tracks.size(); n++)
            wanted[d_tracks[n]->user()] = true;
        if (afresh && !d_pilots)
            settle(signal, false);
    }
    if (d_pilots && d_cancels && d_tracks.size() > known_before)
        iterate(signal, notable_in_crowd, cycles_after_search);
}

void scene::explain(window& signal, const std::vector<track_state>& known)
{
    d_tracks.clear();
    d_leftovers.clear();
    for (const auto& state : known)
        d_tracks.push_back(make_track(state, true));
    settle(signal, true);
    search(signal);
    signal.measure();
    for (auto& each : d_tracks)
        each->finish(signal);
    d_last_power = stream_power(signal);
    d_windows++;
}

} // namespace gr::mud::kernel::despreading
