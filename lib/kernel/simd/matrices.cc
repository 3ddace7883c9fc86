// SPDX-License-Identifier: GPL-3.0-or-later
// SIMD loops for matrix products, transposition and factorisation.
#include "kernel/simd/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/matrices.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

//! One patch of the product, Rows by Vectors, held in registers.
template <int Rows, int Vectors, bool Negated = false, class D, typename T>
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
                sum[r][v] = Negated ? hn::NegMulAdd(value, weights[v], sum[r][v])
                                    : hn::MulAdd(value, weights[v], sum[r][v]);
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
    // A stream of samples comes from far away, and the first strip is the first to read it.
    const bool streaming = sizeof(T) == sizeof(float) && column == 0 && job.left.column == 1;
    const auto span = streaming ? Rows * std::min(job.left.row, job.depth) : 0;
    for (; row + Rows <= job.rows; row += Rows) {
        const auto ahead = reinterpret_cast<std::uintptr_t>(job.left.data) +
                           (row + 2 * Rows) * job.left.row * sizeof(T);
        for (std::ptrdiff_t n = 0; n < span; n += 64 / sizeof(T))
            __builtin_prefetch(reinterpret_cast<const T*>(ahead + n * sizeof(T)));
        patch<Rows, Vectors>(d, job, row, column);
    }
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

//! Takes from some columns of Rows rows, the first of which is `pivot`, what all the rows above
//! those explain of them.
template <int Rows, int Vectors, class D>
HWY_INLINE void subtract_above(
    D d, double* rows, std::ptrdiff_t stride, std::ptrdiff_t pivot, std::ptrdiff_t column)
{
    patch<Rows, Vectors, true>(
        d, product<double>{{rows, 1, stride}, {rows, stride}, rows, stride, 0, pivot, 0, true},
        pivot, column);
}

//! Finishes a vector of columns in each of Rows rows, given their own triangle's factor.
template <int Rows, class D>
HWY_INLINE void
substitute(D d, const double (&factor)[Rows][Rows], double* first, std::ptrdiff_t stride)
{
    hn::Vec<D> done[Rows];
#pragma GCC unroll 4
    for (int r = 0; r < Rows; r++) {
        auto sum = hn::LoadU(d, first + r * stride);
#pragma GCC unroll 4
        for (int above = 0; above < r; above++)
            sum = hn::NegMulAdd(hn::Set(d, factor[above][r]), done[above], sum);
        hn::StoreU(done[r] = hn::Mul(sum, hn::Set(d, factor[r][r])), d, first + r * stride);
    }
}

//! Finishes Rows rows from `pivot` on. One row at a time would mostly wait for its square root.
template <int Rows>
bool eliminate_rows(double* rows, std::ptrdiff_t columns, std::ptrdiff_t pivot)
{
    const hn::CappedTag<double, 4> d;
    const hn::CappedTag<double, 1> single;
    constexpr int width = hn::MaxLanes(d);
    auto column = pivot / 4 * 4;
    const auto start = column, whole = columns / width * width;
    for (; column + 3 * width <= whole; column += 3 * width)
        subtract_above<Rows, 3>(d, rows, columns, pivot, column);
    for (; column < whole; column += width)
        subtract_above<Rows, 1>(d, rows, columns, pivot, column);
    for (; column < columns; column++)
        subtract_above<Rows, 1>(single, rows, columns, pivot, column);

    double* const first = rows + pivot * columns;
    double factor[Rows][Rows]; // with the diagonal's reciprocals
#pragma GCC unroll 4
    for (int r = 0; r < Rows; r++)
#pragma GCC unroll 4
        for (int c = r; c < Rows; c++) {
            double sum = first[r * columns + pivot + c];
            for (int above = 0; above < r; above++)
                sum -= factor[above][r] * factor[above][c];
            if (c == r && !(sum > 0 && sum < INFINITY))
                return false;
            factor[r][c] = c == r ? std::sqrt(sum) * (1 / sum) : sum * factor[r][r];
        }
    for (column = start; column < whole; column += width)
        substitute(d, factor, first + column, columns);
    for (; column < columns; column++)
        substitute(single, factor, first + column, columns);
    return true;
}

bool eliminate(double* rows, std::ptrdiff_t size, std::ptrdiff_t columns)
{
    for (std::ptrdiff_t pivot = 0; pivot < size; pivot += size - pivot < 4 ? 1 : 4)
        if (!(size - pivot < 4 ? eliminate_rows<1> : eliminate_rows<4>)(rows, columns, pivot))
            return false;
    return true;
}

bool factor_predictors(const double* covariance,
                       const int* order,
                       std::ptrdiff_t users,
                       double* HWY_RESTRICT scratch,
                       float* HWY_RESTRICT predictors,
                       float* weights)
{
    for (std::ptrdiff_t row = 0; row < users; row++)
#pragma GCC unroll 4
        for (auto column = row / 8 * 8; column < users; column++)
            scratch[row * users + column] = covariance[order[row] * users + order[column]];
    if (!eliminate(scratch, users, users))
        return false;
    for (std::ptrdiff_t row = 0; row < users; row++) {
        const double scale = 1 / scratch[row * users + row];
        weights[row] = scale * scale;
        for (auto at = row * users + row / 8 * 8; at < (row + 1) * users; at++)
            predictors[at] = scale * scratch[at];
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

HWY_EXPORT(factor_predictors);
bool factor_predictors(const double* covariance,
                       const int* order,
                       std::ptrdiff_t users,
                       double* scratch,
                       float* predictors,
                       float* weights)
{
    return HWY_DYNAMIC_DISPATCH(factor_predictors)(covariance, order, users, scratch, predictors,
                                                   weights);
}

HWY_EXPORT(eliminate);
bool eliminate(double* rows, std::ptrdiff_t size, std::ptrdiff_t columns)
{
    return HWY_DYNAMIC_DISPATCH(eliminate)(rows, size, columns);
}

} // namespace gr::mud::simd
#endif
