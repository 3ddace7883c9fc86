// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mud/kernel/detector.h>
#include <gnuradio/mud/kernel/user_decoders.h>

namespace gr::mud::kernel {

//! The turbo receiver of Section V-B. A pass takes the users in groups: it cancels all soft
//! estimates from the chips, ISI included, designs MMSE filters for the doubt that is left, turns
//! their outputs into LLRs by (35)-(38), and renews the group's estimates from its MAP decoders.
//! An iteration runs each of the detector's stages once; docs/detectors.md lists them.
class MUD_API turbo_receiver
{
public:
    //! \param early_stopping users whose bits are sure are left alone, and decoding ends when all
    //!                       are, or when an iteration changes no decision
    turbo_receiver(const code_spec& code,
                   std::shared_ptr<const interleaver_bank> interleavers,
                   const detector_recipe& recipe,
                   int iterations,
                   bool early_stopping);

    int iterations() const { return d_iterations; }

    //! Decodes one block. Users whose responses are zero are not decoded, and get zeros.
    //! \param received [(block_size - 1) * stride + window]
    //! \param bits     after each iteration [iterations x information_bits x users]
    void decode(const signatures& model,
                double noise_variance,
                const sample* received,
                std::uint8_t* bits);

private:
    struct beliefs;
    void run_stage(beliefs& state, int branches, bool reversed);
    void sweep(beliefs& state, const int* order, int groups);
    void renew(beliefs& state, const std::vector<int>& group);
    float_rows detect(const beliefs& state,
                      const std::vector<int>& group,
                      std::vector<float>& edge_variances) const;
    void arbitrate(const std::vector<beliefs>& branches, beliefs& state) const;
    void subtract(const float_rows& symbols,
                  const std::vector<int>& group,
                  Eigen::VectorXcf& from) const;

    user_decoders d_decoders;
    const detector_recipe d_recipe;
    const int d_iterations;
    const bool d_early_stopping;
    signatures d_model{};
    double d_noise_variance = 0;
    std::vector<int> d_everyone, d_base_order;
    matrix d_fixed_weights; // of the detectors that never redesign
};

} // namespace gr::mud::kernel
