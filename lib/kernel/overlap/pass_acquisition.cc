// SPDX-License-Identifier: GPL-3.0-or-later
// The steps of a pass that find a burst's phase afresh.
#include "kernel/overlap/burst_pass.h"
#include "kernel/overlap/phase_lock.h"
#include "kernel/sync/radio_limits.h"

namespace gr::mud::kernel::overlap {
namespace {

//! A burst's phase is acquired afresh once its SNR has risen by this factor.
constexpr double rise_to_acquire = 1.25;
//! A steady carrier does not fit if the symbols lie this much further from their points than the
//! noise would put them, as a share and in standard deviations.
constexpr double misfit_share = 0.1, misfit_deviations = 2.5;

} // namespace

bool tracked_burst::one_pass::is_worth_acquiring() const
{
    // The search has just fitted a new burst's carrier to its preamble.
    if (d_burst.d_subtracted.segments == 0)
        return false;
    return has_grown() ||
           (!d_burst.is_decoded() &&
            (d_fading.has_sped_up() || d_snr > rise_to_acquire * d_burst.d_acquired_snr));
}

//! The fits only refine a phase that is nearly right. This finds it afresh, by the simplest
//! model that will do.
void tracked_burst::one_pass::acquire()
{
    if (d_fading.is_moving() && (d_count == preamble() || d_burst.is_decoded()))
        return;
    search_carrier(false);
    if (d_model.is_msk && !d_fading.is_moving() && misfits())
        search_carrier(true);
    if (d_count > preamble() && (d_fading.is_moving() || (d_options.fading && misfits())))
        track();
    d_burst.d_acquired_snr = d_snr;
}

//! Whether a still burst's symbols show more noise than there is.
bool tracked_burst::one_pass::misfits()
{
    const Eigen::ArrayXf precisions = noise_precisions(outer_noise(), d_count);
    const float excess =
        d_model.is_qpsk ? (precisions / d_precisions).mean()
                        : precisions.matrix().dot(quadrature_powers(d_values).matrix()) / d_count;
    return excess > 1 + misfit_share + misfit_deviations * std::sqrt(2.5 / d_count);
}

//! \param wide tries any modulation index
void tracked_burst::one_pass::search_carrier(bool wide)
{
    Eigen::ArrayXcf values = d_values;
    values.head(known()) *= d_burst.d_known.head(known()).conjugate();
    const double seconds = d_model.length / d_model.link.chip_rate;
    if (const auto change = d_workspace.carriers.best(
            values, d_precisions, known(), M_PI * most_doppler_rate_hz * seconds * seconds,
            d_carrier.doubt(d_count, wide))) {
        d_carrier.correct(*change);
        take_carrier_off();
        measure_precisions();
    }
}

//! The gain may be fading, or the frequency may be jumping. Each has its tracker.
void tracked_burst::one_pass::track()
{
    const Eigen::ArrayXf precisions = noise_precisions(outer_noise(), d_count);
    const double likelihood = d_fading.track({d_values, precisions});
    const auto locked = lock_phase(d_model, {d_values, precisions});
    if (locked && locked->likelihood > likelihood) {
        d_carrier.correct(locked->changes);
        d_fading.stand_still();
        take_carrier_off();
    }
    measure_precisions();
}

} // namespace gr::mud::kernel::overlap
