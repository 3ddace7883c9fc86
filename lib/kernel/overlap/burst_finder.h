// SPDX-License-Identifier: GPL-3.0-or-later
// Searches the residual as it arrives, and again wherever cancellation has lowered it.
#pragma once

#include "kernel/math/thread_pool.h"
#include "kernel/overlap/interference_map.h"
#include "kernel/overlap/preamble_search.h"

#include <deque>

namespace gr::mud::kernel::overlap {

class burst_finder
{
public:
    burst_finder(const burst_model& model, thread_pool& threads);

    void restart(position from);
    //! Stops searching before `from`.
    void forget(position from);
    //! Has the next search cover that start again.
    void search_again(position start);

    //! How far past the last start that it tries a search reads: the samples that count, and all.
    position reach() const { return d_reach; }
    position room() const { return 2 * d_starts + d_reach; }
    //! By how much a burst's start may differ from its peak in the search.
    position shifts() const { return d_shifts; }
    //! The starts that one search tries.
    position region_starts() const { return d_starts; }
    //! The link's carriers, or those from `least` to `most` cycles a chip.
    const std::vector<search_slice>& slices() const { return d_slices; }
    std::vector<search_slice> slices(double least, double most)
    {
        return d_searches.own().slices(least, most);
    }
    //! All earlier starts have been tried.
    position searched_to() const { return d_searched_to; }

    //! The preambles that start before `limit`, in the regions that are worth a search. The
    //! strongest come first.
    std::vector<candidate>
    find(const residual& signal, const interference_map& map, position limit, bool hurried);
    //! The same for any starts, however they have been searched before.
    std::vector<candidate> find_between(const residual& signal,
                                        position from,
                                        position to,
                                        const std::vector<search_slice>& slices);
    //! A candidate as it is now, after others have been cancelled. None, if it has gone.
    std::optional<candidate> look_again(const residual& signal, const candidate& seen);

private:
    struct region {
        position from, searched_to;
        double level = 0; // that masked bursts at the last search
        bool deep = false;
        bool again = false; // search_again() has asked for it
    };

    std::vector<candidate> search(const residual& signal,
                                  const std::vector<region>& regions,
                                  const std::vector<search_slice>& slices);

    thread_pool& d_threads;
    const position d_shifts;
    const std::vector<chip_signs> d_preambles;
    per_thread<preamble_search> d_searches;
    const position d_starts, d_reach;
    const std::vector<search_slice> d_slices;
    std::deque<region> d_regions;
    position d_regions_end = 0, d_searched_to = 0;
};

} // namespace gr::mud::kernel::overlap
