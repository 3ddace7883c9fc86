// SPDX-License-Identifier: GPL-3.0-or-later
// Uses a link's pilots to tell whether chips fit a receiver's model, and where frames start.
#pragma once

#include "kernel/estimate/channel_estimator.h"

#include <optional>

namespace gr::mud::kernel {

//! Holds channels against a frame's pilots. A gain, a phase or a delay that the channels do not
//! include shows there as a residual that a fresh estimate, with more taps, does not have.
class MUD_API pilot_check
{
public:
    //! The chips by which a signal may be early or late, and still fit the fresh estimate.
    static constexpr int early_taps = 2, late_taps = 4, spare_taps = early_taps + late_taps;

    //! Whether the link has enough pilots for a check.
    static bool suits(const link_spec& link);
    explicit pilot_check(const link_spec& link);

    struct verdict {
        //! Channels that fit much better, whose taps start early_taps sooner, with the noise
        //! variance to design for.
        std::optional<std::pair<channel_state, double>> better;
        bool pilots_missing = false; //!< no channels fit
    };
    //! \param chips     from early_taps before the first pilot's first chip to the last one's end
    //! \param estimated the channels come from these pilots, and so the noise variance proves
    //! nothing
    verdict judge(const sample* chips,
                  const channel_state& channels,
                  double noise_variance,
                  bool estimated) const;

private:
    pilot_estimator d_estimator;
    double d_values, d_unknowns; // complex
    double d_chips, d_users, d_taps;
};

//! Recognises the pilots in chips that have lost their frame tags, whatever the channels are.
class MUD_API pilot_detector
{
public:
    explicit pilot_detector(const link_spec& link);

    //! \param chips of as many symbols as the link has pilots, and their multipath tail
    bool starts_frame(const sample* chips) const;

private:
    int d_pilots, d_chips, d_ports, d_paths;
    float_rows d_pilot_chips; // [pilots * chips x some users]
    double d_threshold;
};

} // namespace gr::mud::kernel
