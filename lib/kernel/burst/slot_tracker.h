// SPDX-License-Identifier: GPL-3.0-or-later
// Tracks a slot's phase, timing and channels from tentative decisions.
#pragma once

#include "kernel/burst/slot_acquisition.h"
#include "kernel/math/kalman.h"

#include "kernel/detect/detector.h"

namespace gr::mud::kernel {

//! Follows one slot from its pilots to its end, on tentative decisions. It corrects the timing and
//! phase that the users share, and fits their channels afresh as it goes.
class slot_tracker
{
public:
    //! \param own_carriers users may drift apart in phase and timing, as separate radios do
    slot_tracker(const link_spec& link,
                 const burst_format& format,
                 const chip_sampler& sampler,
                 const sample_span& samples,
                 const acquired_slot& slot,
                 bool own_carriers);

    //! Pilots, data and the last symbol's multipath tail, ports in turn.
    const Eigen::VectorXcf& chips() const { return d_chips; }
    //! The pilots and data, less what the channels and the tentative decisions explain.
    const Eigen::VectorXcf& residual() const { return d_residual; }
    //! The data symbols before the tentative decisions [symbols x rails].
    const float_rows& soft_symbols() const { return d_soft; }
    //! The first symbol at which the signal stopped matching, or the number of symbols.
    Eigen::Index lost_at() const { return d_lost_at; }
    //! Whether some user's channel moved away from the others'.
    bool saw_own_carriers() const { return d_moved; }
    double residual_energy() const { return d_residual_energy; }
    //! Over the whole slot, in radians a chip.
    double mean_frequency() const { return (d_clock.phase - d_first_phase) / d_clock_chip; }
    //! The sample at which a chip's pulse starts, going by the latest clock.
    double sample_of(double chip) const
    {
        return d_sampler.sample_of(d_clock, chip - d_clock_chip);
    }

    //! The channels at symbol `first`, fitted over `count` symbols, and the noise to design for.
    std::pair<channel_state, double> channels(Eigen::Index first, Eigen::Index count) const;

private:
    void follow(Eigen::Index first, Eigen::Index count);
    void take(Eigen::Index first, Eigen::Index count);
    void decide(Eigen::Index first, Eigen::Index count);
    void design(const signatures& model);
    void refit(Eigen::Index end);
    channel_fit fit(Eigen::Index first, Eigen::Index end, channel_state& channels) const;

    matrix codes_at(Eigen::Index symbol) const;
    float_rows spread(Eigen::Index first, Eigen::Index end) const;

    const link_spec& d_link;
    const std::vector<int> d_users;
    const chip_sampler& d_sampler;
    const sample_span d_samples;
    //! Under long codes, estimation takes each chip for a symbol with a code of one chip: there are
    //! then d_pieces of those in a symbol, and otherwise one.
    const Eigen::Index d_pieces;
    const matrix d_codes; // of a piece
    const Eigen::Index d_length, d_ports, d_pilots;
    const Eigen::Index d_tail; // chips by which multipath outlasts a symbol
    const bool d_own_carriers;
    const double d_scatter; // the most that noise moves a fit over one symbol, in noise variances
    const channel_estimator d_estimator;
    const constellation d_modulation;
    const detector_recipe d_recipe;
    feedback_stages d_stages;

    chip_clock d_clock; // has d_clock_chip for its chip 0
    double d_clock_chip = 0;
    const double d_first_phase;
    kalman_filter<3> d_phase;
    kalman_filter<2> d_timing;
    struct past_fit {
        Eigen::Index first, end; // symbols; its phases hold at the first
        channel_state channels;
        double noise_variance;
    };
    std::vector<past_fit> d_fits;
    Eigen::Index d_fitted_to, d_fitted_over;
    double d_noise_variance;
    signatures d_model{}; // of a piece
    std::optional<feedforward> d_filter;

    Eigen::VectorXcf d_chips, d_residual;
    float_rows d_soft, d_symbols; // [symbols x rails]
    Eigen::Index d_lost_at;
    bool d_moved = false;
    double d_residual_energy = 0;
};

} // namespace gr::mud::kernel
