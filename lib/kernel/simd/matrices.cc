// SPDX-License-Identifier: GPL-3.0-or-later
// SIMD loops for matrix products, transposition and factorisation.
#include "kernel/simd/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/matrices.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/lanes-inl.h"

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
    const auto add = [](auto value, auto weight, auto sum) HWY_ATTR {
        return Op == operation::subtract ? hn::NegMulAdd(value, weight, sum)
                                         : hn::MulAdd(value, weight, sum);
    };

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
                sums[r][v] = add(value, weights[v], sums[r][v]);
            last_sums[r] = add(lower_lanes(narrow, value), last_weights, last_sums[r]);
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
