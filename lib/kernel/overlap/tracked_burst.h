// SPDX-License-Identifier: GPL-3.0-or-later
// One burst in the turbo loop: despreading, soft decoding, and the estimate that is cancelled.
#pragma once

#include "kernel/burst/burst_report.h"
#include "kernel/overlap/burst_decoder.h"
#include "kernel/overlap/burst_estimate.h"
#include "kernel/overlap/cancellation_options.h"
#include "kernel/overlap/carrier_search.h"
#include "kernel/overlap/list_budget.h"

namespace gr::mud::kernel::overlap {

//! What a thread needs for passes, whichever bursts they are of.
struct pass_workspace {
    explicit pass_workspace(const burst_model& model) : decoder(model), carriers(model.is_qpsk) {}

    burst_decoder decoder;
    carrier_search carriers;
    correlations despread;
    std::vector<segment_sums> sums;
    std::vector<sample> residual_sums; //!< which those point into
};

//! A burst that has been found, and what is believed of it. A pass reads the residual and makes a
//! new estimate; exchange() must then put that in place of the old one. Passes of several bursts
//! may run at once, and so may exchanges in different parts of the residual.
class tracked_burst
{
public:
    tracked_burst(const burst_model& model,
                  int user,
                  std::shared_ptr<const spreading> chips,
                  const burst_channel& channel);

    int user() const { return d_user; }
    const burst_channel& channel() const { return d_latest.channel; }
    //! Where its last chip ends, by the present timing.
    position end() const;
    //! How many segments the estimate covers.
    int segments() const { return d_latest.segments; }
    bool can_grow(position received) const;
    //! Whether the next pass would still stop short of what has been received.
    bool lags_behind(position received) const;

    //! Whether the CRC has passed. The symbols are then exact.
    bool is_decoded() const { return d_packet.passed; }
    void set_payload(bytes payload);
    burst_report report() const;

    //! \param absorbed for each segment, the share of this burst's own error that the other bursts'
    //!                 estimates have taken up; zeros give plain matched filters
    void pass(const residual& signal,
              const Eigen::ArrayXf& absorbed,
              const cancellation_options& options,
              pass_workspace& workspace);
    //! Instead of a pass: the next exchange takes the burst out of the residual altogether.
    void withdraw()
    {
        d_latest.segments = 0;
        d_renewals.clear();
    }

    //! Exchanges the segments whose nominal starts lie from `from` to before `to`.
    void exchange(residual& signal, double from, double to) const;
    //! The segments that there are to exchange.
    int exchanged_segments() const { return std::max(d_subtracted.segments, segments()); }
    //! Adds the estimate to `signal`, `sign` times.
    void add(residual& signal, float sign) const;

    //! The results of the last pass.
    struct findings {
        //! A symbol's energy over the density of the noise and of what was not cancelled.
        double snr = 0;
        //! The log-likelihood ratio of a burst against noise, from the preamble and the data.
        double evidence = 0;
        double preamble_evidence = 0; //!< the preamble's part in that
        //! Whether the preamble is as strong as the whole burst's channel says. It is weaker in
        //! what a burst leaks into another user's short code, and in a copy of its sync word.
        bool has_preamble = true;
        bool has_echoes = false; //!< beyond its taps

        //! Another pass would gain little, unless the residual changes.
        bool has_settled = false;
        //! For each segment, how far the means follow a change in the RAKE's output.
        Eigen::ArrayXf sensitivity;
    };
    const findings& last() const { return d_findings; }

private:
    class one_pass; // in burst_pass.h

    void make_room();
    bool has_come(int segment, position received) const;
    int next_segments(position received) const;

    const burst_model& d_model;
    const int d_user;
    const std::shared_ptr<const spreading> d_chips;
    burst_estimate d_latest, d_subtracted;
    //! How the next exchange gets from the one to the other, in each segment.
    enum class renewal : char { swap, add_change, none };
    std::vector<renewal> d_renewals;
    Eigen::ArrayXcf d_change; // of the symbols, under the latest channel
    Eigen::ArrayXcf d_means;  // of all symbols
    Eigen::ArrayXcf d_errors; // the last pass's outputs less its estimate's symbols
    Eigen::ArrayXcf d_known;  // the symbols that are certain, from the first on
    packet d_packet;
    list_budget d_tries;
    findings d_findings;
    double d_acquired_snr = 0; // when its phase was last found afresh
    bool d_lacks_end = false;  // the last pass did not wait for its last chips
};

} // namespace gr::mud::kernel::overlap
