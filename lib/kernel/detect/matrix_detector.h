// SPDX-License-Identifier: GPL-3.0-or-later
// The detectors on any linear model, received = matrix * symbols + noise.
#pragma once

#include "kernel/link/constellation.h"
#include <gnuradio/mud/kernel/options.h>

namespace gr::mud::kernel {

//! \tparam T float or double
template <typename T>
struct linear_models {
    const sample* received;          //!< [count x rows]
    const std::complex<T>* matrices; //!< [count x rows x columns], or [rows x columns] if `shared`
    std::size_t count;
    int rows, columns;
    bool shared;
    double noise_variance; //!< of one complex value
    constellation modulation;
};

//! Both throw at NaN or infinity.
//! \param soft [count x columns * modulation.rails()]
template <typename T>
MUD_API void
detect_matrix(const detector_recipe& recipe, const linear_models<T>& models, float* soft);

//! The bits' LLRs, from a tree_search if the recipe searches. Otherwise they are the linear
//! detector's, which takes the interference at its output for Gaussian noise.
//! \param llrs [count x columns x modulation.bits()]
template <typename T>
MUD_API void
matrix_llrs(const detector_recipe& recipe, const linear_models<T>& models, float* llrs);

} // namespace gr::mud::kernel
