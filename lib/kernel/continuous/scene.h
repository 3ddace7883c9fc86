// SPDX-License-Identifier: GPL-3.0-or-later
// Explains one window: fits the known transmitters, cancels them, and searches for more.
#pragma once

#include "kernel/continuous/blind_track.h"
#include "kernel/continuous/pilot_track.h"
#include "kernel/detect/detector.h"

namespace gr::mud::kernel::despreading {

class scene
{
public:
    //! A peak that neither noise nor a cross-correlation made, and that gave no track.
    struct leftover {
        code_search::peak peak;
        bool is_echo; //!< of a transmitter that has a track
    };

    //! \param sample_rate of the windows
    scene(const link_spec& link, double sample_rate, const detector_recipe& recipe);

    //! Samples that a window needs on either side, for what its tracks draw past its ends.
    Index padding() const;
    //! Leaves the residual in `signal`.
    //! \param known what the last window's tracks predict
    void explain(window& signal, const std::vector<track_state>& known);
    //! Has the user searched for in each of the next few windows.
    void expect(int user);
    void restart();

    //! In the order in which they were found. Some may no longer be present.
    const std::vector<std::unique_ptr<track>>& tracks() const { return d_tracks; }
    const std::vector<leftover>& leftovers() const { return d_leftovers; }

private:
    std::unique_ptr<track> make_track(const track_state& state, bool clock_known);
    double free_from(int user, int transmitter, std::size_t before) const;
    int free_transmitter(const window& signal, int user) const;
    double stream_power(const window& signal) const;
    void detect(window& signal);
    std::vector<std::size_t> strongest_first() const;
    void fit_all(window& signal, effort how);
    void settle(window& signal, bool as_predicted);
    void iterate(window& signal, double enough, int most);
    std::vector<code_search::peak>
    peaks(const window& signal, const std::vector<bool>& wanted, bool elsewhere);
    bool start_track(window& signal, const code_search::peak& peak);
    std::vector<bool> due(const window& signal);
    void search(window& signal);

    const detector_recipe d_recipe;
    const bool d_cancels;
    const code_book d_codes;
    const waveforms d_waveforms;
    std::optional<pilot_track::shared> d_pilots; // if the link has channels
    const std::unique_ptr<code_search> d_search;
    const bool d_crowded; // users may hide each other, until they are cancelled
    std::vector<std::unique_ptr<track>> d_tracks;
    std::vector<leftover> d_leftovers;

    std::vector<int> d_searches_due; // for each user, windows in which it will be searched for
    int d_next_routine = 0;          // the user whose routine search is next
    std::int64_t d_windows = 0;
    double d_last_power = 0; // the last window's stream_power()
};

} // namespace gr::mud::kernel::despreading
