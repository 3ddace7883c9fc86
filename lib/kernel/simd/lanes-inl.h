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
#include <complex>
#include <cstdint>
#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using sample = std::complex<float>;
using floats = hn::ScalableTag<float>;
using vec = hn::Vec<floats>;
constexpr floats df;
constexpr int lanes = hn::MaxLanes(df);
constexpr int cache_line = 64; //!< in bytes
//! The vector registers of the instruction set, which bound the sums that a loop can keep in them.
constexpr int registers = HWY_ARCH_ARM_A64 || (HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX3) ? 32 : 16;

//! As many complex values as a vector has lanes.
template <typename V>
struct rails_of {
    // On ARM, constructors that the compiler made would not be for this instruction set.
    HWY_INLINE rails_of() {}
    HWY_INLINE rails_of(V real, V imaginary) : real(real), imaginary(imaginary) {}

    V real, imaginary;
};
using rails = rails_of<vec>;

HWY_INLINE rails times_plus(rails one, rails other, rails sum)
{
    return {
        hn::NegMulAdd(one.imaginary, other.imaginary, hn::MulAdd(one.real, other.real, sum.real)),
        hn::MulAdd(one.imaginary, other.real,
                   hn::MulAdd(one.real, other.imaginary, sum.imaginary))};
}

HWY_INLINE rails times(rails one, rails other)
{
    return {hn::NegMulAdd(one.imaginary, other.imaginary, hn::Mul(one.real, other.real)),
            hn::MulAdd(one.imaginary, other.real, hn::Mul(one.real, other.imaginary))};
}

HWY_INLINE rails load_rails(const sample* values)
{
#if HWY_TARGET == HWY_SCALAR
    return {hn::Set(df, values->real()), hn::Set(df, values->imag())};
#else
    const auto* pairs = reinterpret_cast<const float*>(values);
    const vec low = hn::LoadU(df, pairs), high = hn::LoadU(df, pairs + lanes);
    return {hn::ConcatEven(df, high, low), hn::ConcatOdd(df, high, low)};
#endif
}

#if HWY_TARGET != HWY_SCALAR
//! first + j second, for vectors of complex values.
HWY_INLINE vec plus_j_times(vec first, vec second)
{
    return hn::MulAdd(hn::Reverse2(df, second), hn::OddEven(hn::Set(df, 1.f), hn::Set(df, -1.f)),
                      first);
}

//! Sums the complex values in a vector, and stores the real and the imaginary part.
template <class D>
HWY_INLINE void store_complex_sum(D d, hn::Vec<D> sum, float* out)
{
    if constexpr (hn::MaxLanes(d) == 2) {
        hn::StoreU(sum, d, out);
    } else {
        const hn::Half<D> half;
        store_complex_sum(half, hn::Add(hn::LowerHalf(half, sum), hn::UpperHalf(half, sum)), out);
    }
}

//! Gathers a vector from several rows of a matrix, for a transposition. A vector is made of blocks
//! of 16 bytes, and block b comes from row b * (the values in a block).
template <class D, typename T>
HWY_INLINE hn::Vec<D> load_blocks(D d, const T* from, std::ptrdiff_t row)
{
    if constexpr (hn::MaxLanes(d) * sizeof(T) == 16) {
        return hn::LoadU(d, from);
    } else {
        const hn::Half<D> half;
        return hn::Combine(d, load_blocks(half, from + hn::MaxLanes(half) * row, row),
                           load_blocks(half, from, row));
    }
}

//! Transposes as many rows as `d` has lanes, and as many columns as a block has.
template <class D, typename T>
HWY_INLINE void
transpose_blocks(D d, const T* in, std::ptrdiff_t in_row, T* out, std::ptrdiff_t out_row)
{
    constexpr int size = 16 / sizeof(T);
    hn::Vec<D> rows[size], mixed[size];
    for (int r = 0; r < size; r++)
        rows[r] = load_blocks(d, in + r * in_row, in_row);
    for (int round = 1; round < size; round *= 2) {
        for (int r = 0; r < size / 2; r++) {
            mixed[2 * r] = hn::InterleaveLower(d, rows[r], rows[r + size / 2]);
            mixed[2 * r + 1] = hn::InterleaveUpper(d, rows[r], rows[r + size / 2]);
        }
        for (int r = 0; r < size; r++)
            rows[r] = mixed[r];
    }
    for (int r = 0; r < size; r++)
        hn::StoreU(rows[r], d, out + r * out_row);
}
#endif

//! out[c * out_row + r] = in[r * in_row + c]. It takes Rows rows at once while it can.
template <typename T, int Rows = hn::MaxLanes(hn::ScalableTag<T>())>
HWY_INLINE void transpose(const T* HWY_RESTRICT in,
                          std::ptrdiff_t in_row,
                          std::ptrdiff_t rows,
                          std::ptrdiff_t columns,
                          T* HWY_RESTRICT out,
                          std::ptrdiff_t out_row)
{
    constexpr int block = 16 / sizeof(T);
    std::ptrdiff_t done = 0;
    const auto whole = rows / Rows * Rows;
#if HWY_TARGET != HWY_SCALAR
    if constexpr (Rows >= block) {
        done = columns / block * block;
        for (std::ptrdiff_t r = 0; r < whole; r += Rows)
            for (std::ptrdiff_t c = 0; c < done; c += block)
                transpose_blocks(hn::CappedTag<T, Rows>(), in + r * in_row + c, in_row,
                                 out + c * out_row + r, out_row);
    }
#endif
    for (auto c = done; c < columns; c++)
        for (std::ptrdiff_t r = 0; r < whole; r++)
            out[c * out_row + r] = in[r * in_row + c];
    if constexpr (Rows > 1)
        if (whole < rows)
            transpose<T, (Rows > block ? Rows / 2 : 1)>(in + whole * in_row, in_row, rows - whole,
                                                        columns, out + whole, out_row);
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
