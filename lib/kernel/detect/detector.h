// SPDX-License-Identifier: GPL-3.0-or-later
// Assembles a named detector from the feedforward filter and the feedback stages.
#pragma once

#include "kernel/detect/stages.h"

#include <optional>

namespace gr::mud::kernel {

//! A detector's stages after the feedforward filter.
class MUD_API feedback_stages
{
public:
    feedback_stages(int users, const detector_recipe& recipe, constellation modulation = {});

    void design(const statistics& of_linear);
    //! Both arrays are [count x rails].
    void apply(const float* linear, std::size_t count, float* soft);

private:
    int d_rails;
    std::optional<successive_stage> d_first;
    std::optional<cancelling_stage> d_second;
};

//! A whole detector on one channel. It throws at NaN or infinity in `received`.
//! \param received [(count - 1) * stride + window]
//! \param soft     [count x model.users()]
MUD_API void detect(const detector_recipe& recipe,
                    const signatures& model,
                    double noise_variance,
                    const sample* received,
                    std::size_t count,
                    float* soft);

} // namespace gr::mud::kernel
