// SPDX-License-Identifier: GPL-3.0-or-later
// Products of arrays that hold a value for each symbol, by the SIMD loops.
#pragma once

#include "kernel/simd/complex_rows.h"

#include <Eigen/Core>

//! Eigen is compiled for the oldest processor, and takes several times as long over these. In each
//! product the first factor sets the length, and an empty factor stands for ones: most bursts do
//! not fade, and so have no gains.
namespace gr::mud::kernel::overlap {

using symbol_values = Eigen::Ref<const Eigen::ArrayXcf>;

template <bool Conjugate = false>
Eigen::ArrayXcf
times(const symbol_values& one, const Eigen::ArrayXcf& other, const Eigen::ArrayXf& weights = {})
{
    Eigen::ArrayXcf product(one.size());
    simd::multiply_rows(one.data(), other.size() > 0 ? other.data() : nullptr, Conjugate,
                        weights.size() > 0 ? weights.data() : nullptr, one.size(), product.data());
    return product;
}

//! one * conj(other) * weights
inline Eigen::ArrayXcf times_conjugate(const symbol_values& one,
                                       const Eigen::ArrayXcf& other,
                                       const Eigen::ArrayXf& weights = {})
{
    return times<true>(one, other, weights);
}

inline Eigen::ArrayXf powers_of(const symbol_values& values)
{
    Eigen::ArrayXf powers(values.size());
    simd::row_powers(values.data(), values.size(), powers.data());
    return powers;
}

//! weights * |gains|²
inline Eigen::ArrayXf times_powers(const Eigen::ArrayXf& weights, const Eigen::ArrayXcf& gains)
{
    if (gains.size() == 0)
        return weights;
    return weights * powers_of(gains.head(weights.size()));
}

} // namespace gr::mud::kernel::overlap
