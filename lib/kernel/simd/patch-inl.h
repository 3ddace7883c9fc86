// SPDX-License-Identifier: GPL-3.0-or-later
// The innermost loop of a matrix product. Highway includes this once for each instruction set.
#if defined(MUD_PATCH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MUD_PATCH_INL_H
#undef MUD_PATCH_INL_H
#else
#define MUD_PATCH_INL_H
#endif

#include "kernel/simd/lanes-inl.h"
#include "kernel/simd/simd.h"

#include <cstring>

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

//! What a product does with its operands.
enum class operation {
    add,      //!< sums left * right
    subtract, //!< sums -left * right
    //! Both operands are complex, as pairs of floats, and `out` gets the real part of left times
    //! the conjugate of right. Columns and strides count floats; the depth counts pairs.
    real_part
};

//! The columns of a product that are computed together: Whole vectors of type D from column `first`
//! on, and one of type Last at column `last`. That one may overlap the vector before it, so that
//! any number of columns is covered and no operand needs padding.
template <int Whole, class D, class Last = D>
struct column_strip {
    std::ptrdiff_t first, last = first + Whole * hn::MaxLanes(D());
};

//! A vector, or its lower half if that is what `d` describes.
template <class D, class V>
HWY_INLINE hn::Vec<D> lower_lanes([[maybe_unused]] D d, V vector)
{
#if HWY_TARGET != HWY_SCALAR
    if constexpr (!std::is_same_v<hn::Vec<D>, V>)
        return hn::LowerHalf(d, vector);
    else
#endif
        return vector;
}

//! One element of the left operand, in every lane or in every pair of lanes.
template <operation Op, class D, typename T>
HWY_INLINE hn::Vec<D> broadcast(D d, const T* element)
{
    if constexpr (Op == operation::real_part) {
        std::uint64_t pair;
        std::memcpy(&pair, element, sizeof(pair));
        return hn::BitCast(d, hn::Set(hn::Repartition<std::uint64_t, D>(), pair));
    } else {
        return hn::Set(d, *element);
    }
}

//! A function, since GCC 12 crashes at -O1 on a lambda in its place.
template <operation Op, class V>
HWY_INLINE V add_term(V value, V weight, V sum)
{
    return Op == operation::subtract ? hn::NegMulAdd(value, weight, sum)
                                     : hn::MulAdd(value, weight, sum);
}

//! Stores the sums of the columns from `column` on into a row of the result.
template <operation Op, class D, typename T>
HWY_INLINE void store_sums(hn::Vec<D> sums, D d, T* row, std::ptrdiff_t column)
{
#if HWY_TARGET != HWY_SCALAR
    if constexpr (Op == operation::real_part) {
        const hn::Half<D> half;
        const auto both = hn::Add(sums, hn::Reverse2(d, sums));
        hn::StoreU(hn::LowerHalf(half, hn::ConcatEven(d, both, both)), half, row + (column >> 1));
    } else
#endif
        hn::StoreU(sums, d, row + column);
}

//! Computes Rows rows of one strip of the product, with all their sums in registers.
//! \param upcoming memory to prefetch, as much as these rows of the left operand take
template <int Rows, operation Op, typename T, int Whole, class D, class Last>
HWY_INLINE void patch(const product<T>& job,
                      std::ptrdiff_t row,
                      const column_strip<Whole, D, Last> strip,
                      [[maybe_unused]] std::uintptr_t upcoming = 0)
{
    const D d;
    const Last narrow;
    constexpr int width = hn::MaxLanes(d);
    const std::ptrdiff_t last = strip.last - strip.first;
    T* const out = job.out + row * job.out_row;
    const T* left = job.left.data + row * job.left.row;
    const T* right = job.right.data + strip.first;
    const bool accumulate = Op != operation::real_part && job.accumulate;

    hn::Vec<D> sums[Rows][std::max(Whole, 1)];
    hn::Vec<Last> last_sums[Rows];
#pragma GCC unroll 8
    for (int r = 0; r < Rows; r++) {
        const T* const own = out + r * job.out_row;
#pragma GCC unroll 3
        for (int v = 0; v < Whole; v++)
            sums[r][v] = accumulate ? hn::LoadU(d, own + strip.first + v * width) : hn::Zero(d);
        last_sums[r] = accumulate ? hn::LoadU(narrow, own + strip.last) : hn::Zero(narrow);
    }
    for (auto i = job.depth; i > 0; i--, left += job.left.column, right += job.right.row) {
        if constexpr (Op == operation::real_part) // its left operand is samples, from main memory
            __builtin_prefetch(reinterpret_cast<const void*>(upcoming += Rows * 2 * sizeof(T)));
        hn::Vec<D> weights[std::max(Whole, 1)];
#pragma GCC unroll 3
        for (int v = 0; v < Whole; v++)
            weights[v] = hn::LoadU(d, right + v * width);
        const auto last_weights = hn::LoadU(narrow, right + last);
#pragma GCC unroll 8
        for (int r = 0; r < Rows; r++) {
            const auto value = broadcast<Op>(d, left + r * job.left.row);
#pragma GCC unroll 3
            for (int v = 0; v < Whole; v++)
                sums[r][v] = add_term<Op>(value, weights[v], sums[r][v]);
            last_sums[r] = add_term<Op>(lower_lanes(narrow, value), last_weights, last_sums[r]);
        }
    }
#pragma GCC unroll 8
    for (int r = 0; r < Rows; r++) {
#pragma GCC unroll 3
        for (int v = 0; v < Whole; v++)
            store_sums<Op>(sums[r][v], d, out + r * job.out_row, strip.first + v * width);
        store_sums<Op>(last_sums[r], narrow, out + r * job.out_row, strip.last);
    }
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
