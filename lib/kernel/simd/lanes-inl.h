// SPDX-License-Identifier: GPL-3.0-or-later
// Helpers shared by the inner loops. Highway includes this once for each instruction set.
#if defined(MUD_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MUD_LANES_INL_H
#undef MUD_LANES_INL_H
#else
#define MUD_LANES_INL_H
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using floats = hn::ScalableTag<float>;
using vec = hn::Vec<floats>;
constexpr floats df;
constexpr int lanes = hn::MaxLanes(df);

//! The first address at or after `memory` that suits whole vectors.
template <typename T>
HWY_INLINE T* aligned(void* memory)
{
    constexpr std::uintptr_t size = lanes * sizeof(float);
    return reinterpret_cast<T*>((reinterpret_cast<std::uintptr_t>(memory) + size - 1) / size *
                                size);
}

//! out[c * out_row + r] = in[r * in_row + c]
HWY_MAYBE_UNUSED HWY_NOINLINE static void transpose(const float* HWY_RESTRICT in,
                                                    std::ptrdiff_t in_row,
                                                    int rows,
                                                    int columns,
                                                    float* HWY_RESTRICT out,
                                                    std::ptrdiff_t out_row)
{
    int done_rows = 0, done_columns = 0;
#if HWY_TARGET != HWY_SCALAR
    const hn::Full128<float> d;
    done_rows = rows / 4 * 4;
    done_columns = columns / 4 * 4;
    for (int r = 0; r < done_rows; r += 4)
        for (int c = 0; c < done_columns; c += 4) {
            const float* from = in + r * in_row + c;
            float* to = out + c * out_row + r;
            const auto r0 = hn::LoadU(d, from), r1 = hn::LoadU(d, from + in_row),
                       r2 = hn::LoadU(d, from + 2 * in_row), r3 = hn::LoadU(d, from + 3 * in_row);
            const auto low02 = hn::InterleaveLower(d, r0, r2),
                       low13 = hn::InterleaveLower(d, r1, r3),
                       high02 = hn::InterleaveUpper(d, r0, r2),
                       high13 = hn::InterleaveUpper(d, r1, r3);
            hn::StoreU(hn::InterleaveLower(d, low02, low13), d, to);
            hn::StoreU(hn::InterleaveUpper(d, low02, low13), d, to + out_row);
            hn::StoreU(hn::InterleaveLower(d, high02, high13), d, to + 2 * out_row);
            hn::StoreU(hn::InterleaveUpper(d, high02, high13), d, to + 3 * out_row);
        }
#endif
    for (int c = done_columns; c < columns; c++)
        for (int r = 0; r < done_rows; r++)
            out[c * out_row + r] = in[r * in_row + c];
    for (int r = done_rows; r < rows; r++)
        for (int c = 0; c < columns; c++)
            out[c * out_row + r] = in[r * in_row + c];
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
