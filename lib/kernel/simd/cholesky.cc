// SPDX-License-Identifier: GPL-3.0-or-later
// SIMD loops for the Cholesky factorisation.
#include "kernel/simd/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/cholesky.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/patch-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

//! The update of a left-looking Cholesky elimination: subtracts from Rows rows, the first of which
//! is `pivot`, the contributions of all the finished rows above them, in Vectors vectors of
//! columns.
template <int Rows, int Vectors, class D>
HWY_INLINE void
subtract_above(D, double* rows, std::ptrdiff_t stride, std::ptrdiff_t pivot, std::ptrdiff_t column)
{
    patch<Rows, operation::subtract>(
        product<double>{{rows, 1, stride}, {rows, stride}, rows, stride, 0, pivot, 0, true}, pivot,
        column_strip<Vectors - 1, D>{column});
}

//! Forward substitution on one vector of columns in each of Rows rows, by the Cholesky factor of
//! those rows' own diagonal block.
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

//! Eliminates Rows rows from `pivot` on. One row at a time would mostly wait for its square root.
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
    double factor[Rows][Rows]; // of the diagonal block, with reciprocals on its diagonal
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
