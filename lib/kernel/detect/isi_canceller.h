// SPDX-License-Identifier: GPL-3.0-or-later
// Cancels intersymbol interference with tentative decisions.
#pragma once

#include "kernel/detect/detector.h"

#include <functional>

namespace gr::mud::kernel {

//! A feedforward filter that cancels ISI where the plain one only suppresses it. It detects once,
//! subtracts the neighbouring symbols' decisions, and filters against the noise alone. The first
//! and last symbols of a run lack some neighbours, and keep the plain filter's output.
class MUD_API isi_canceller
{
public:
    //! Takes `count` rows of linear output, and their statistics if those are not the last rows'.
    using sink =
        std::function<void(const statistics* fresh, const float* linear, std::size_t count)>;

    isi_canceller(int users,
                  const detector_recipe& decisions,
                  constellation modulation,
                  sink output);

    //! Ends the run of symbols so far, and takes a new channel.
    void design(const signatures& model, double noise_variance);
    //! Adds `count` symbols to the run. The last few come out only with the next, or with flush().
    //! \param received [(count - 1) * stride + window]
    void apply(const sample* received, std::size_t count);
    //! Ends the run.
    void flush();

    //! For a sink: the stages of the first detection, if they fit the rows that it is being given.
    feedback_stages* fitting_stages()
    {
        return d_reach > 0 && d_announced == &*d_plain ? &d_stages : nullptr;
    }

private:
    void emit(const feedforward& from, const float* rows, Eigen::Index count);

    const int d_rails;
    const constellation d_modulation;
    const filter_kind d_kind;
    const sink d_output;
    feedback_stages d_stages;
    std::optional<feedforward> d_plain, d_clean;
    const feedforward* d_announced = nullptr;
    Eigen::Index d_stride = 0, d_reach = 0;
    //! For the symbols before, then after: what they put into the window's end, negated [reach *
    //! users x overlap], and the filters' weights there [overlap x users].
    float_rows d_isi[2], d_end_weights[2];
    //! The run's latest symbols, a row each; those from d_next on have not come out yet.
    Eigen::VectorXf d_plain_rows, d_clean_rows, d_decisions;
    Eigen::Index d_held = 0, d_next = 0;
};

} // namespace gr::mud::kernel
