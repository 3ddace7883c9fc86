// SPDX-License-Identifier: GPL-3.0-or-later
// The hard decision on a rail. Highway includes this once for each instruction set.
#if defined(MUD_SLICER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MUD_SLICER_INL_H
#undef MUD_SLICER_INL_H
#else
#define MUD_SLICER_INL_H
#endif

#include "kernel/simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

//! The nearest of two levels, or of Four, for rails of unit mean energy.
template <bool Four, class V>
HWY_INLINE V decide(V soft)
{
    const hn::DFromV<V> d;
    if constexpr (Four) {
        const auto outer = hn::Gt(hn::Abs(soft), hn::Set(d, 2 * inner_level));
        return hn::CopySignToAbs(
            hn::IfThenElse(outer, hn::Set(d, 3 * inner_level), hn::Set(d, inner_level)), soft);
    } else {
        return hn::CopySignToAbs(hn::Set(d, 1), soft);
    }
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
