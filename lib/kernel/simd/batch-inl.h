// SPDX-License-Identifier: GPL-3.0-or-later
// Access to matrices that lie one a lane. Highway includes this once for each instruction set.
#if defined(MUD_BATCH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MUD_BATCH_INL_H
#undef MUD_BATCH_INL_H
#else
#define MUD_BATCH_INL_H
#endif

#include "kernel/simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

constexpr hn::ScalableTag<double> dd;
using dvec = hn::Vec<decltype(dd)>;
constexpr int batch = hn::MaxLanes(dd);

//! Products keep this many rows of four sums in registers, which takes half of those there are.
constexpr int register_rows = registers / 8;

HWY_INLINE dvec get(const double* values, std::ptrdiff_t at)
{
    return hn::Load(dd, values + at * batch);
}
HWY_INLINE void put(dvec value, double* values, std::ptrdiff_t at)
{
    hn::Store(value, dd, values + at * batch);
}

HWY_INLINE dvec get(const lane_matrix& matrix, std::ptrdiff_t row, std::ptrdiff_t column)
{
    return get(matrix.data, row * matrix.row + column);
}
HWY_INLINE void
put(dvec value, const lane_matrix& matrix, std::ptrdiff_t row, std::ptrdiff_t column)
{
    put(value, matrix.data, row * matrix.row + column);
}

//! Of a symmetric matrix whose lower triangle is stored.
HWY_INLINE dvec get_symmetric(const lane_matrix& matrix, int row, int column)
{
    return get(matrix, std::max(row, column), std::min(row, column));
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
