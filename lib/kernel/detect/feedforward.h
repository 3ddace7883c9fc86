// SPDX-License-Identifier: GPL-3.0-or-later
// Designs and applies the linear MMSE and matched filters.
#pragma once

#include "kernel/link/signatures.h"
#include <gnuradio/mud/kernel/options.h>
#include <volk/volk_alloc.hh>

namespace gr::mud::kernel {

//! What the feedback stages need to know of the linear output. A user is a rail, as in signatures.
struct statistics {
    //! Σ, of the MMSE estimates less the symbols, over a rail's mean energy [users x users].
    matrix error_covariance;
    real_vector powers; //!< received [users]
};

struct filter_design {
    matrix_rows weights; //!< W [2 * window x users]
    statistics of_output;
};

//! The noise variance to design for, which has a floor under the strongest signature's energy.
MUD_API double design_noise(double noise_variance, double greatest_energy);

//! The gain of an MMSE estimate on its own symbol. Outputs of four levels are divided by it, so
//! that their nearest level is the decision.
MUD_API double output_gain(double error_variance);

//! The MMSE filters of (9) with nothing fed back, against noise and ISI alike:
//! G = PᵀC⁻¹P, Σ = (I + G)⁻¹, W = C⁻¹PΣ. Matched filters have no error covariance.
//! With carrier offsets the filters are strictly linear, since only those rotate with a carrier.
//! For complex symbols, the widely and the strictly linear filters are the same.
//! \param noise_variance of one complex value; zero is allowed
//! \param with_isi       false if the neighbouring symbols will be cancelled
MUD_API filter_design design_filters(const signatures& model,
                                     double noise_variance,
                                     filter_kind kind,
                                     bool with_isi = true);

//! A bank of real-valued linear filters: z⁰(i) = Wᵀ r(i), on interleaved real and imaginary parts.
class MUD_API feedforward
{
public:
    //! \param carrier_offsets as in signatures; each filter rotates with its user's carrier
    feedforward(filter_design design, int stride, real_vector carrier_offsets = {});
    feedforward(const signatures& model, double noise_variance, filter_kind kind)
        : feedforward(
              design_filters(model, noise_variance, kind), model.stride, model.carrier_offsets)
    {
    }

    int users() const { return d_users; }
    int window() const { return d_window; }
    const statistics& output_statistics() const { return d_statistics; }

    //! \param received [(count - 1) * stride + window()]
    //! \param linear   [count x users]
    //! \param first    the index of the first symbol, which only rotating filters need
    void
    apply(const sample* received, std::size_t count, float* linear, Eigen::Index first = 0) const;

private:
    volk::vector<float> d_weights; // complex [window x users, twice as many with offsets]
    int d_users, d_window, d_stride;
    real_vector d_carrier_offsets;
    statistics d_statistics;
};

} // namespace gr::mud::kernel
