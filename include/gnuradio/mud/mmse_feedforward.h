// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mud/kernel/detector.h>
#include <gnuradio/mud/link_spec.h>

namespace gr::mud {

//! The linear MMSE detector, and the start of every decision-feedback one.
//! In: complex chips. Out: a float vector a data symbol interval, with a mud_statistics tag
//! wherever the filters change. Pilots do not come out.
class MUD_API mmse_feedforward : virtual public block
{
public:
    using sptr = std::shared_ptr<mmse_feedforward>;

    //! \param knowledge       "known", "pilots" or "averages"
    //! \param channels        for "known" [users x paths]; if empty, from mud_channel tags
    //! \param noise_variance  for "known"; if empty, from mud_noise_variance tags
    //! \param decisions       its filter is this block's, and its decisions train "averages"
    //! \param update_interval symbols between designs from "averages"
    //! \param cancel_isi      by those decisions, as kernel::isi_canceller does; not for "averages"
    static sptr make(const link_spec& link,
                     const std::string& knowledge = "known",
                     const kernel::complex_matrix& channels = {},
                     std::optional<double> noise_variance = {},
                     const kernel::detector_recipe& decisions = {"ispaspa-df"},
                     int update_interval = 32,
                     bool cancel_isi = false);

    //! Safe from any thread.
    virtual void set_channels(const kernel::complex_matrix& channels) = 0;
    virtual void set_noise_variance(std::optional<double> noise_variance) = 0;
};

} // namespace gr::mud
