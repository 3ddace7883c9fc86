// SPDX-License-Identifier: GPL-3.0-or-later
// One pass of one burst: despread it, follow its phase, decode it, and fit its channel again.
#pragma once

#include "kernel/overlap/symbol_arrays.h"
#include "kernel/overlap/symbol_noise.h"
#include "kernel/overlap/tracked_burst.h"

namespace gr::mud::kernel::overlap {

//! The steps of a pass, and what they hand on. A symbol's output is z = t g d + noise, where d is
//! the symbol, g its fading, and t what is left of the carrier after despreading.
class tracked_burst::one_pass
{
public:
    one_pass(tracked_burst& burst,
             const residual& signal,
             const Eigen::ArrayXf& absorbed,
             const cancellation_options& options,
             pass_workspace& workspace);

    void run();

private:
    int known() const { return std::min<int>(d_burst.d_known.size(), d_count); }
    int preamble() const { return std::min(d_model.known_symbols, d_count); }
    bool has_grown() const { return d_burst.segments() > d_burst.d_subtracted.segments; }
    //! g, which is empty while the burst stands still.
    const Eigen::ArrayXcf& gains() const { return d_fading.gains(); }

    template <typename Use>
    void each_segment(const Use& use) const
    {
        for (int segment = 0; segment < d_burst.segments(); segment++)
            use(segment, d_model.first_symbol(segment),
                d_model.first_symbol(segment + 1) - d_model.first_symbol(segment));
    }

    // From the residual to the symbols' means, in burst_pass.cc.
    void despread();
    void take_carrier_off();
    const Eigen::ArrayXf& outer_noise();
    void measure_precisions();
    void weigh_evidence();
    void decode(const Eigen::ArrayXcf& means_before);
    bool decode_plainly();
    bool mend_slips();
    bool has_settled_since(const Eigen::ArrayXcf& means_before) const;

    // Finding the phase afresh, in pass_acquisition.cc.
    bool is_worth_acquiring() const;
    void acquire();
    bool misfits();
    void search_carrier(bool wide);
    void track();

    // From the means to the new estimate, in pass_fit.cc.
    void fit_gains();
    void fit_taps();
    void gather_sums(const Eigen::ArrayXcf& symbols,
                     const Eigen::ArrayXf& informations,
                     const Eigen::ArrayXf& precisions);
    void fit_chips(const Eigen::ArrayXcf& weights, float precision);
    double tolerance() const;
    void plan_exchange(const Eigen::ArrayXcf& turns);

    tracked_burst& d_burst;
    const burst_model& d_model;
    const residual& d_signal;
    const Eigen::ArrayXf& d_absorbed;
    const cancellation_options& d_options;
    pass_workspace& d_workspace;
    burst_channel& d_channel;
    burst_carrier& d_carrier;
    burst_fading& d_fading;
    findings& d_findings;
    const int d_count; // of the symbols that this pass covers

    Eigen::ArrayXcf d_outputs;    // z
    Eigen::ArrayXcf d_cancelled;  // the part of z that had been subtracted
    Eigen::ArrayXcf d_turns;      // t
    Eigen::ArrayXcf d_values;     // z / t
    Eigen::ArrayXf d_precisions;  // the inverse variance of the noise on each rail
    double d_snr = 0;             // that those give a gain of 1
    Eigen::ArrayXf d_outer_noise; // kept by outer_noise()
};

} // namespace gr::mud::kernel::overlap
