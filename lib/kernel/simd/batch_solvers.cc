// SPDX-License-Identifier: GPL-3.0-or-later
// SIMD loops that factor normal equations and detect from them, one model a lane.
#include "kernel/simd/batch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/batch_solvers.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/batch-inl.h"
#include "kernel/simd/slicer-inl.h"

#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

//! sums[r][c] -= the dot product of left's row r and right's row c, over columns first ... end - 1.
template <int Rows>
HWY_INLINE void
subtract_dots(lane_matrix left, lane_matrix right, int first, int end, dvec (&sums)[Rows][4])
{
    for (int n = first; n < end; n++)
#pragma GCC unroll 4
        for (int c = 0; c < 4; c++) {
            const auto value = get(right, c, n);
#pragma GCC unroll 4
            for (int r = 0; r < Rows; r++)
                sums[r][c] = hn::NegMulAdd(get(left, r, n), value, sums[r][c]);
        }
}

HWY_INLINE lane_matrix from_row(lane_matrix matrix, int row)
{
    return {matrix.data + row * matrix.row * batch, matrix.row};
}

//! Forward substitution: writes four columns of `rows`, from `column` on, given those before them.
//! \param sums  the right-hand sides
//! \param first the rows are zero before this column
template <int Rows>
HWY_INLINE void substitute_forward(
    lane_matrix factor, lane_matrix rows, int first, int column, dvec (&sums)[Rows][4])
{
    const lane_matrix pivots = from_row(factor, column);
    subtract_dots(rows, pivots, first, column, sums);
#pragma GCC unroll 4
    for (int c = 0; c < 4; c++)
#pragma GCC unroll 4
        for (int r = 0; r < Rows; r++) {
#pragma GCC unroll 4
            for (int earlier = 0; earlier < c; earlier++)
                sums[r][c] =
                    hn::NegMulAdd(sums[r][earlier], get(pivots, c, column + earlier), sums[r][c]);
            sums[r][c] = hn::Mul(sums[r][c], get(pivots, c, column + c));
            put(sums[r][c], rows, r, column + c);
        }
}

//! Four columns of four rows of the factor of a complex system. Each 2 x 2 block of it has the form
//! [a -b; b a], as the matrix's have, so the odd rows follow from the even ones.
template <typename Entry>
HWY_INLINE void factor_complex_block(Entry&& entry, int row, int column, lane_matrix out)
{
    dvec sums[2][4];
#pragma GCC unroll 2
    for (int r = 0; r < 2; r++)
#pragma GCC unroll 4
        for (int c = 0; c < 4; c++)
            sums[r][c] = entry(row + 2 * r, column + c);
    substitute_forward(out, {from_row(out, row).data, 2 * out.row}, 0, column, sums);
#pragma GCC unroll 2
    for (int r = 0; r < 2; r++)
#pragma GCC unroll 2
        for (int c = 0; c < 4; c += 2) {
            put(hn::Neg(sums[r][c + 1]), out, row + 2 * r + 1, column + c);
            put(sums[r][c], out, row + 2 * r + 1, column + c + 1);
        }
}

//! One over the root of a pivot. Only rounding could take a pivot under 1.
HWY_INLINE dvec inverse_root(dvec pivot)
{
    const auto one = hn::Set(dd, 1);
    return hn::Div(one, hn::Sqrt(hn::Max(pivot, one)));
}

//! The same for the block on the diagonal, which has only four values of its own.
template <typename Entry>
HWY_INLINE void factor_complex_diagonal(Entry&& entry, int first, lane_matrix out)
{
    const lane_matrix rows = from_row(out, first);
    auto upper = entry(first, first), real = entry(first + 2, first),
         imaginary = entry(first + 3, first), lower = entry(first + 2, first + 2);
    for (int n = 0; n < first; n += 2) {
        const auto a = get(rows, 0, n), b = get(rows, 0, n + 1), c = get(rows, 2, n),
                   d = get(rows, 2, n + 1);
        upper = hn::Sub(upper, hn::MulAdd(a, a, hn::Mul(b, b)));
        lower = hn::Sub(lower, hn::MulAdd(c, c, hn::Mul(d, d)));
        real = hn::Sub(real, hn::MulAdd(c, a, hn::Mul(d, b)));
        imaginary = hn::Sub(imaginary, hn::MulSub(c, b, hn::Mul(d, a)));
    }
    upper = inverse_root(upper);
    real = hn::Mul(real, upper);
    imaginary = hn::Mul(imaginary, upper);
    lower = inverse_root(hn::NegMulAdd(imaginary, imaginary, hn::NegMulAdd(real, real, lower)));

    const auto zero = hn::Zero(dd);
    const dvec block[4][4] = {
        {upper}, {zero, upper}, {real, hn::Neg(imaginary), lower}, {imaginary, real, zero, lower}};
#pragma GCC unroll 4
    for (int r = 0; r < 4; r++)
#pragma GCC unroll 4
        for (int c = 0; c <= r; c++)
            put(block[r][c], rows, r, first + c);
}

template <bool Ordered>
HWY_NOINLINE void
factor_any(lane_matrix matrix, const int* order, int size, bool is_complex, lane_matrix out)
{
    const auto one = hn::Set(dd, 1);
    const auto entry = [&](int row, int column) HWY_ATTR {
        return Ordered ? get_symmetric(matrix, order[row], order[column])
                       : get(matrix, row, column);
    };
    for (int first = 0; first < size; first += 4) {
        if (is_complex) {
            for (int column = 0; column < first; column += 4)
                factor_complex_block(entry, first, column, out);
            factor_complex_diagonal(entry, first, out);
            continue;
        }
        for (int column = 0; column < first; column += 4) {
            for (int row = first; row < first + 4; row += register_rows) {
                dvec sums[register_rows][4];
#pragma GCC unroll 4
                for (int r = 0; r < register_rows; r++)
#pragma GCC unroll 4
                    for (int c = 0; c < 4; c++)
                        sums[r][c] = entry(row + r, column + c);
                substitute_forward(out, from_row(out, row), 0, column, sums);
            }
        }

        dvec sums[4][4]; // the block on the diagonal
#pragma GCC unroll 4
        for (int r = 0; r < 4; r++)
#pragma GCC unroll 4
            for (int c = 0; c < 4; c++)
                sums[r][c] = c <= r ? entry(first + r, first + c) : one;
        const lane_matrix rows = from_row(out, first);
        subtract_dots(rows, rows, 0, first, sums);
#pragma GCC unroll 4
        for (int c = 0; c < 4; c++)
#pragma GCC unroll 4
            for (int r = c; r < 4; r++) {
#pragma GCC unroll 4
                for (int earlier = 0; earlier < c; earlier++)
                    sums[r][c] = hn::NegMulAdd(sums[r][earlier], sums[c][earlier], sums[r][c]);
                sums[r][c] = r == c ? inverse_root(sums[c][c]) : hn::Mul(sums[r][c], sums[c][c]);
                put(sums[r][c], rows, r, first + c);
            }
    }
}

void factor_lanes(lane_matrix matrix, int size, bool is_complex, lane_matrix out)
{
    factor_any<false>(matrix, nullptr, size, is_complex, out);
}

//! Solves L Lᵀ z = y from the last rail to the first. It goes on with feed_back(rail, z) in place
//! of each z, so that feeding back decisions makes it an S-DF.
//! \param values y, which is overwritten [padded(rails)]
template <typename FeedBack>
HWY_INLINE void substitute(lane_matrix factor, int rails, double* values, FeedBack&& feed_back)
{
    for (int column = 0; column < rails; column += 4) {
        dvec sums[1][4];
        for (int c = 0; c < 4; c++)
            sums[0][c] = get(values, column + c);
        substitute_forward(factor, {values, 0}, 0, column, sums);
    }
    for (int first = padded(rails) - 4; first >= 0; first -= 4) {
        dvec sums[4];
#pragma GCC unroll 4
        for (int c = 0; c < 4; c++)
            sums[c] = get(values, first + c);
        for (int later = rails - 1; later >= first + 4; later--)
#pragma GCC unroll 4
            for (int c = 0; c < 4; c++)
                sums[c] = hn::NegMulAdd(get(factor, later, first + c), get(values, later), sums[c]);
#pragma GCC unroll 4
        for (int c = 3; c >= 0; c--) {
            const int rail = first + c;
            if (rail >= rails)
                continue;
            const auto value = feed_back(rail, hn::Mul(sums[c], get(factor, rail, rail)));
            put(value, values, rail);
#pragma GCC unroll 4
            for (int earlier = 0; earlier < c; earlier++)
                sums[earlier] =
                    hn::NegMulAdd(get(factor, rail, first + earlier), value, sums[earlier]);
        }
    }
}

void solve_lanes(const lane_system& system, lane_matrix factor, double* linear)
{
    std::copy_n(system.matched, padded(system.rails) * batch, linear);
    substitute(factor, system.rails, linear, [](int, dvec value) HWY_ATTR { return value; });
}

void invert_lanes(
    lane_matrix factor, int size, lane_matrix scratch, double* diagonal, lane_matrix inverse)
{
    // Row k of `scratch` becomes column k of L⁻¹.
    for (int row = 0; row < size; row += register_rows)
        for (int first = row / 4 * 4, column = first; column < size; column += 4) {
            dvec sums[register_rows][4];
            for (int r = 0; r < register_rows; r++)
                for (int c = 0; c < 4; c++)
                    sums[r][c] = hn::Set(dd, row + r == column + c);
            substitute_forward(factor, from_row(scratch, row), first, column, sums);
        }
    for (int row = 0; row < size; row++) {
        auto sum = hn::Zero(dd);
        for (int column = row; column < size; column++)
            sum = hn::MulAdd(get(scratch, row, column), get(scratch, row, column), sum);
        put(sum, diagonal, row);
    }
    for (int row = 0; inverse.data && row < size; row += register_rows)
        for (int column = 0; column <= row; column += 4) {
            dvec sums[register_rows][4];
            for (auto& own : sums)
                for (auto& sum : own)
                    sum = hn::Zero(dd);
            subtract_dots(from_row(scratch, row), from_row(scratch, column), row / 4 * 4, size,
                          sums);
            for (int r = 0; r < register_rows; r++)
                for (int c = 0; c < 4; c++)
                    put(hn::Neg(sums[r][c]), inverse, row + r, column + c);
        }
}

HWY_INLINE dvec decision_on(const lane_stage& stage, dvec soft)
{
    return stage.four_levels ? decide<true>(soft) : decide<false>(soft);
}

//! The soft output for an MMSE estimate with that error variance. Its bias is removed for four
//! levels; with two, it cannot change a decision.
HWY_INLINE dvec soft_output(const lane_stage& stage, dvec estimate, dvec variance)
{
    if (!stage.four_levels)
        return estimate;
    return hn::Div(estimate,
                   hn::Max(hn::Sub(hn::Set(dd, 1), variance), hn::Set(dd, least_output_gain)));
}

//! Keeps in `best` whatever branch `index` does better, and the best metric in `least`.
HWY_INLINE void arbitrate(
    const lane_stage& stage, int index, const double* soft, dvec metric, double* best, dvec& least)
{
    if (index == 0) {
        std::copy_n(soft, stage.system.rails * batch, best);
        least = metric;
        return;
    }
    // Equal decisions have equal metrics but for rounding, which must not choose a branch.
    auto differs = hn::FirstN(dd, 0);
    for (int rail = 0; rail < stage.system.rails; rail++)
        differs = hn::Or(differs, hn::Ne(decision_on(stage, get(soft, rail)),
                                         decision_on(stage, get(best, rail))));
    auto wins =
        hn::And(differs, hn::Lt(metric, hn::NegMulAdd(hn::Abs(least), hn::Set(dd, 1e-5), least)));
    least = hn::IfThenElse(wins, metric, least);
    for (int rail = 0; rail < stage.system.rails; rail++) {
        const auto theirs = get(soft, rail), ours = get(best, rail);
        if (!stage.joint)
            wins = hn::Lt(hn::Abs(hn::Sub(theirs, decision_on(stage, theirs))),
                          hn::Abs(hn::Sub(ours, decision_on(stage, ours))));
        put(hn::IfThenElse(wins, theirs, ours), best, rail);
    }
}

void successive_lanes(const lane_stage& shared, double* best)
{
    const lane_stage stage = shared;
    const int rails = stage.system.rails, size = padded(rails);
    double *const values = stage.scratch, *const soft = values + size * batch;
    std::vector<int> order(size); // of elimination; detection runs the other way
    auto least = hn::Zero(dd);
    for (int index = 0; index < stage.branches; index++) {
        for (int place = 0; place < size; place++) {
            order[place] = place < rails ? stage.orders[(index + 1) * rails - 1 - place] : place;
            put(place < rails ? get(stage.system.matched, order[place]) : hn::Zero(dd), values,
                place);
        }
        factor_any<true>(stage.system.precision, order.data(), size, stage.system.is_complex,
                         stage.factor);
        auto metric = hn::Zero(dd);
        substitute(stage.factor, rails, values, [&](int place, dvec estimate) HWY_ATTR {
            const auto deviation = get(stage.factor, place, place),
                       variance = hn::Mul(deviation, deviation),
                       output = soft_output(stage, estimate, variance),
                       decision = decision_on(stage, output), error = hn::Sub(estimate, decision);
            put(output, soft, order[place]);
            metric = hn::Add(hn::MulAdd(error, hn::Div(error, variance), metric),
                             hn::NegMulAdd(decision, decision, hn::Set(dd, 1)));
            return decision;
        });
        arbitrate(stage, index, soft, metric, best, least);
    }
}

//! Updates `residuals`, which are y - A b, for a change in one rail of b.
HWY_INLINE void subtract_rail(const lane_system& system, int rail, dvec change, double* residuals)
{
    for (int other = 0; other < system.rails; other++)
        put(hn::NegMulAdd(get_symmetric(system.precision, rail, other), change,
                          get(residuals, other)),
            residuals, other);
}

void cancel_lanes(const lane_stage& shared, double* best)
{
    const lane_stage stage = shared;
    const int rails = stage.system.rails, size = rails * batch;
    double *const decisions = stage.scratch, *const variances = decisions + size,
                  *const first_residuals = variances + size,
                  *const residuals = first_residuals + size, *const soft = residuals + size;
    std::copy_n(stage.system.matched, size, first_residuals);
    for (int rail = 0; rail < rails; rail++) {
        put(decision_on(stage, get(best, rail)), decisions, rail);
        put(hn::Div(hn::Set(dd, 1), get(stage.system.precision, rail, rail)), variances, rail);
        subtract_rail(stage.system, rail, get(decisions, rail), first_residuals);
    }
    auto least = hn::Zero(dd);
    for (int index = 0; index < std::max(stage.branches, 1); index++) {
        std::copy_n(first_residuals, size, residuals);
        auto metric = hn::Zero(dd); // the change in distance that the overturned decisions bring
        for (int place = 0; place < rails; place++) {
            const int rail = stage.branches ? stage.orders[index * rails + place] : place;
            const auto old = get(decisions, rail), variance = get(variances, rail),
                       residual = get(residuals, rail),
                       output = soft_output(stage, hn::MulAdd(residual, variance, old), variance),
                       decision = decision_on(stage, output), change = hn::Sub(decision, old);
            put(output, soft, rail);
            if (stage.branches == 0 || hn::AllTrue(dd, hn::Eq(decision, old)))
                continue;
            const auto slope = hn::Add(hn::Add(residual, residual), hn::Add(decision, old));
            metric = hn::MulAdd(
                change, hn::MulSub(change, get(stage.system.precision, rail, rail), slope), metric);
            subtract_rail(stage.system, rail, change, residuals);
        }
        arbitrate(stage, index, soft, metric, best, least);
    }
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mud::simd {

HWY_EXPORT(factor_lanes);
void factor_lanes(lane_matrix matrix, int size, bool is_complex, lane_matrix out)
{
    HWY_DYNAMIC_DISPATCH(factor_lanes)(matrix, size, is_complex, out);
}

HWY_EXPORT(solve_lanes);
void solve_lanes(const lane_system& system, lane_matrix factor, double* linear)
{
    HWY_DYNAMIC_DISPATCH(solve_lanes)(system, factor, linear);
}

HWY_EXPORT(invert_lanes);
void invert_lanes(
    lane_matrix factor, int size, lane_matrix scratch, double* diagonal, lane_matrix inverse)
{
    HWY_DYNAMIC_DISPATCH(invert_lanes)(factor, size, scratch, diagonal, inverse);
}

HWY_EXPORT(successive_lanes);
void successive_lanes(const lane_stage& stage, double* soft)
{
    HWY_DYNAMIC_DISPATCH(successive_lanes)(stage, soft);
}

HWY_EXPORT(cancel_lanes);
void cancel_lanes(const lane_stage& stage, double* soft)
{
    HWY_DYNAMIC_DISPATCH(cancel_lanes)(stage, soft);
}

} // namespace gr::mud::simd
#endif
