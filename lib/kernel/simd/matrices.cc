// SPDX-License-Identifier: GPL-3.0-or-later
// SIMD loops for matrix products and transposition.
#include "kernel/simd/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/matrices.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/patch-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

//! Computes all rows of one strip.
template <operation Op, typename T, int Whole, class D, class Last>
HWY_NOINLINE void multiply_strip(const product<T> job, const column_strip<Whole, D, Last> strip)
{
    // Sums take three quarters of the registers at most; more rows would run out of addresses.
    constexpr int rows = std::min(registers * 3 / 4 / (Whole + 1), 8);
    // The distance of a prefetch in rows, which take about as long as main memory does to answer.
    constexpr int rows_ahead = 16;
    std::ptrdiff_t row = 0;
    const auto upcoming = [&] {
        return reinterpret_cast<std::uintptr_t>(job.left.data) +
               (row + rows_ahead) * job.left.row * sizeof(T);
    };
    for (; row + rows <= job.rows; row += rows)
        patch<rows, Op>(job, row, strip, upcoming());
    if constexpr (rows > 4)
        if (row + 4 <= job.rows) {
            patch<4, Op>(job, row, strip, upcoming());
            row += 4;
        }
    for (; row < job.rows; row++)
        patch<1, Op>(job, row, strip, upcoming());
}

//! The fewest lanes that an operation can use.
constexpr int least_width(operation op) { return op == operation::real_part ? 2 : 1; }

//! The strip that ends with the last column. Its last vector is a half one if that is enough.
template <operation Op, int Whole, class D, typename T>
HWY_INLINE void multiply_last_strip(const product<T>& job, std::ptrdiff_t first)
{
    constexpr int width = hn::MaxLanes(D());
    if constexpr (width > least_width(Op))
        if (job.columns - first <= Whole * width + width / 2)
            return multiply_strip<Op>(
                job, column_strip<Whole, D, hn::Half<D>>{first, job.columns - width / 2});
    multiply_strip<Op>(job, column_strip<Whole, D>{first, job.columns - width});
}

//! Cuts the columns into strips of up to four vectors, of the greatest Width that they fill.
template <operation Op, typename T, int Width = hn::MaxLanes(hn::ScalableTag<T>())>
HWY_INLINE void multiply_band(const product<T>& job)
{
    using D = hn::CappedTag<T, Width>;
    constexpr bool widest = Width == hn::MaxLanes(hn::ScalableTag<T>());
    if (job.columns < Width) {
        if constexpr (Width > least_width(Op))
            multiply_band<Op, T, Width / 2>(job);
        return;
    }
    if (job.columns == Width)
        return multiply_strip<Op>(job, column_strip<0, D>{0});

    std::ptrdiff_t first = 0;
    if constexpr (widest) {
        auto vectors = (job.columns + Width - 1) / Width;
        for (; vectors > 4; vectors -= 3, first += 3 * Width)
            multiply_strip<Op>(job, column_strip<2, D>{first});
        if (vectors == 3)
            return multiply_last_strip<Op, 2, D>(job, first);
        if (vectors == 4) {
            if constexpr (registers >= 32)
                return multiply_last_strip<Op, 3, D>(job, first);
            multiply_strip<Op>(job, column_strip<1, D>{std::exchange(first, first + 2 * Width)});
        }
    }
    if constexpr (widest || Width > least_width(Op))
        multiply_last_strip<Op, 1, D>(job, first);
}

template <operation Op = operation::add, typename T>
HWY_INLINE void multiply_any(const product<T>& whole)
{
    // A band of rows of `left` stays in the cache while one strip after another reads it.
    constexpr std::ptrdiff_t band = 96;
    for (std::ptrdiff_t row = 0; row < whole.rows; row += band) {
        product<T> job = whole;
        job.left.data += row * job.left.row;
        job.out += row * job.out_row;
        job.rows = std::min(band, whole.rows - row);
        multiply_band<Op>(job);
    }
}

void apply_filters(const filter_bank& bank, const float* samples, std::size_t count, float* out)
{
#if HWY_TARGET == HWY_SCALAR
    for (std::size_t n = 0; n < count; n++, samples += 2 * bank.stride)
        for (int filter = 0; filter < bank.filters; filter++) {
            const float* weight = bank.weights + 2 * filter;
            float real = 0, imaginary = 0;
            for (int tap = 0; tap < bank.window; tap++, weight += 2 * bank.filters) {
                real += weight[0] * samples[2 * tap];
                imaginary += weight[1] * samples[2 * tap + 1];
            }
            *out++ = real + imaginary;
        }
#else
    multiply_any<operation::real_part>(product<float>{{samples, 2 * bank.stride, 2},
                                                      {bank.weights, 2 * bank.filters},
                                                      out,
                                                      bank.filters,
                                                      static_cast<std::ptrdiff_t>(count),
                                                      bank.window,
                                                      2 * bank.filters});
#endif
}

void multiply_floats(const product<float>& job) { multiply_any(job); }
void multiply_doubles(const product<double>& job) { multiply_any(job); }

template <typename T>
HWY_INLINE void
transpose_scaled(operand<T> in, std::ptrdiff_t rows, std::ptrdiff_t columns, T scale, T* out)
{
    transpose(in.data, in.row, rows, columns, out, rows);
    for (std::ptrdiff_t n = 0; scale != 1 && n < rows * columns; n++)
        out[n] *= scale;
}

void transpose_floats(
    operand<float> in, std::ptrdiff_t rows, std::ptrdiff_t columns, float scale, float* out)
{
    transpose_scaled(in, rows, columns, scale, out);
}

void transpose_doubles(
    operand<double> in, std::ptrdiff_t rows, std::ptrdiff_t columns, double scale, double* out)
{
    transpose_scaled(in, rows, columns, scale, out);
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mud::simd {

HWY_EXPORT(multiply_floats);
void multiply(const product<float>& job) { HWY_DYNAMIC_DISPATCH(multiply_floats)(job); }

HWY_EXPORT(multiply_doubles);
void multiply_doubles(const product<double>& job) { HWY_DYNAMIC_DISPATCH(multiply_doubles)(job); }

HWY_EXPORT(apply_filters);
void apply_filters(const filter_bank& bank, const float* samples, std::size_t count, float* out)
{
    HWY_DYNAMIC_DISPATCH(apply_filters)(bank, samples, count, out);
}

HWY_EXPORT(transpose_floats);
void transpose_floats(
    operand<float> in, std::ptrdiff_t rows, std::ptrdiff_t columns, float scale, float* out)
{
    HWY_DYNAMIC_DISPATCH(transpose_floats)(in, rows, columns, scale, out);
}

HWY_EXPORT(transpose_doubles);
void transpose_doubles(
    operand<double> in, std::ptrdiff_t rows, std::ptrdiff_t columns, double scale, double* out)
{
    HWY_DYNAMIC_DISPATCH(transpose_doubles)(in, rows, columns, scale, out);
}

} // namespace gr::mud::simd
#endif
