// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/simd/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/matrices.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

//! One patch of the product, Rows by Vectors, held in registers.
template <int Rows, int Vectors, class D, typename T>
HWY_INLINE void patch(D d, const product<T>& job, std::ptrdiff_t row, std::ptrdiff_t column)
{
    constexpr int width = hn::MaxLanes(d);
    T* out = job.out + row * job.out_row + column;
    const T* left = job.left.data + row * job.left.row;
    const T* right = job.right.data + column;
    hn::Vec<D> sum[Rows][Vectors];
#pragma GCC unroll 8
    for (int r = 0; r < Rows; r++)
#pragma GCC unroll 3
        for (int v = 0; v < Vectors; v++)
            sum[r][v] =
                job.accumulate ? hn::LoadU(d, out + r * job.out_row + v * width) : hn::Zero(d);
    for (auto i = job.depth; i > 0; i--, left += job.left.column, right += job.right.row) {
        hn::Vec<D> weights[Vectors];
#pragma GCC unroll 3
        for (int v = 0; v < Vectors; v++)
            weights[v] = hn::LoadU(d, right + v * width);
#pragma GCC unroll 8
        for (int r = 0; r < Rows; r++) {
            const auto value = hn::Set(d, left[r * job.left.row]);
#pragma GCC unroll 3
            for (int v = 0; v < Vectors; v++)
                sum[r][v] = hn::MulAdd(value, weights[v], sum[r][v]);
        }
    }
#pragma GCC unroll 8
    for (int r = 0; r < Rows; r++)
#pragma GCC unroll 3
        for (int v = 0; v < Vectors; v++)
            hn::StoreU(sum[r][v], d, out + r * job.out_row + v * width);
}

template <int Rows, int Vectors, class D, typename T>
HWY_NOINLINE void strip(D d, const product<T> job, std::ptrdiff_t column)
{
    std::ptrdiff_t row = 0;
    for (; row + Rows <= job.rows; row += Rows)
        patch<Rows, Vectors>(d, job, row, column);
    for (; row < job.rows; row++)
        patch<1, Vectors>(d, job, row, column);
}

//! Columns that fill no whole vector go to ever narrower ones, so no operand needs padding.
template <int Width, typename T>
HWY_INLINE void narrow_strips(const product<T>& job, std::ptrdiff_t column)
{
    if (column + Width <= job.columns) {
        strip<8, 1>(hn::CappedTag<T, Width>(), job, column);
        column += Width;
    }
    if constexpr (Width > 1)
        narrow_strips<Width / 2>(job, column);
}

template <typename T>
HWY_INLINE void multiply_any(const product<T>& whole)
{
    const hn::ScalableTag<T> d;
    constexpr int width = hn::MaxLanes(d);
    // Each strip reads these rows of `left` again, from the cache.
    constexpr std::ptrdiff_t band = 96;
    for (std::ptrdiff_t row = 0; row < whole.rows; row += band) {
        product<T> job = whole;
        job.left.data += row * job.left.row;
        job.out += row * job.out_row;
        job.rows = std::min(band, whole.rows - row);
        std::ptrdiff_t column = 0;
        for (auto left = job.columns / width; left >= 2; left = (job.columns - column) / width)
            if (left == 2 || left == 4) {
                strip<6, 2>(d, job, column);
                column += 2 * width;
            } else {
                strip<4, 3>(d, job, column);
                column += 3 * width;
            }
        narrow_strips<width>(job, column);
    }
}

void multiply_floats(const product<float>& job) { multiply_any(job); }
void multiply_doubles(const product<double>& job) { multiply_any(job); }

void transpose_doubles(
    operand<double> in, std::ptrdiff_t rows, std::ptrdiff_t columns, double scale, double* out)
{
    transpose(in.data, in.row, rows, columns, out, rows);
    for (std::ptrdiff_t n = 0; n < rows * columns; n++)
        out[n] *= scale;
}

//! Takes from some columns of row `pivot` what the rows above explain of them, and scales the rest.
//! The first columns hold the diagonal, which sets the scale.
template <int Vectors, class D>
HWY_INLINE void reduce_columns(D d,
                               double* rows,
                               std::ptrdiff_t stride,
                               std::ptrdiff_t pivot,
                               std::ptrdiff_t column,
                               double& scale)
{
    constexpr int width = hn::MaxLanes(d);
    double* own = rows + pivot * stride + column;
    hn::Vec<D> sum[Vectors];
#pragma GCC unroll 6
    for (int v = 0; v < Vectors; v++)
        sum[v] = hn::LoadU(d, own + v * width);
    for (const double* above = rows; above < rows + pivot * stride; above += stride) {
        const auto weight = hn::Set(d, above[pivot]);
#pragma GCC unroll 6
        for (int v = 0; v < Vectors; v++)
            sum[v] = hn::NegMulAdd(weight, hn::LoadU(d, above + column + v * width), sum[v]);
    }
    if (column <= pivot) {
        hn::StoreU(sum[0], d, own);
        scale = 1 / std::sqrt(own[pivot - column]);
    }
#pragma GCC unroll 6
    for (int v = 0; v < Vectors; v++)
        hn::StoreU(hn::Mul(sum[v], hn::Set(d, scale)), d, own + v * width);
}

bool eliminate(double* rows, std::ptrdiff_t size, std::ptrdiff_t columns)
{
    const hn::ScalableTag<double> d;
    constexpr int width = hn::MaxLanes(d);
    for (std::ptrdiff_t pivot = 0; pivot < size; pivot++) {
        double scale = 0;
        auto column = pivot / width * width;
        for (; column + 6 * width <= columns; column += 6 * width)
            reduce_columns<6>(d, rows, columns, pivot, column, scale);
        for (; column + 3 * width <= columns; column += 3 * width)
            reduce_columns<3>(d, rows, columns, pivot, column, scale);
        for (; column + 2 * width <= columns; column += 2 * width)
            reduce_columns<2>(d, rows, columns, pivot, column, scale);
        for (; column + width <= columns; column += width)
            reduce_columns<1>(d, rows, columns, pivot, column, scale);
        for (column = std::max(column, pivot); column < columns; column++)
            reduce_columns<1>(hn::CappedTag<double, 1>(), rows, columns, pivot, column, scale);
        if (!(scale > 0 && std::isfinite(scale)))
            return false;
    }
    return true;
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mud::simd {

HWY_EXPORT(multiply_floats);
void multiply(const product<float>& job) { HWY_DYNAMIC_DISPATCH(multiply_floats)(job); }

HWY_EXPORT(multiply_doubles);
void multiply_doubles(const product<double>& job) { HWY_DYNAMIC_DISPATCH(multiply_doubles)(job); }

HWY_EXPORT(transpose_doubles);
void transpose_doubles(
    operand<double> in, std::ptrdiff_t rows, std::ptrdiff_t columns, double scale, double* out)
{
    HWY_DYNAMIC_DISPATCH(transpose_doubles)(in, rows, columns, scale, out);
}

HWY_EXPORT(eliminate);
bool eliminate(double* rows, std::ptrdiff_t size, std::ptrdiff_t columns)
{
    return HWY_DYNAMIC_DISPATCH(eliminate)(rows, size, columns);
}

} // namespace gr::mud::simd
#endif
