// SPDX-License-Identifier: GPL-3.0-or-later
// Decision feedback with one symbol interval a lane. Intervals are taken a tile at a time and
// turned so that a user's values lie side by side: tile[user * width + interval].
#include "kernel/simd/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/stages.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

//! Four users by this many vectors fill the registers of AVX2.
constexpr int vectors = 3;
constexpr int width = vectors * lanes;

HWY_INLINE vec decide(vec soft) { return hn::CopySignToAbs(hn::Set(df, 1.f), soft); }

HWY_INLINE vec miss(vec soft) { return hn::Abs(hn::Sub(soft, decide(soft))); }

//! Intervals past the end read as sure decisions, which start no work.
HWY_NOINLINE void load_tile(const float* rows, int users, int count, float* tile)
{
    if (count < width)
        std::fill_n(tile, users * width, 1.f);
    transpose(rows, users, count, users, tile, width);
}

HWY_NOINLINE void store_tile(const float* tile, int users, int count, float* rows)
{
    transpose(tile, width, users, count, rows, users);
}

//! Calls visit(size, first) on runs of users, whose size is a constant.
template <typename Visit>
HWY_INLINE void in_runs(int users, Visit&& visit)
{
    int first = 0;
    for (; first + 4 <= users; first += 4)
        visit(std::integral_constant<int, 4>(), first);
    if (users & 2)
        visit(std::integral_constant<int, 2>(), first);
    if (users & 1)
        visit(std::integral_constant<int, 1>(), users - 1);
}

//! One branch's result, or the best so far.
struct candidate {
    float* soft; //!< a tile
    HWY_ALIGN float metric[width]{};
    HWY_ALIGN float votes[width]{};
};

//! Keeps in `best` whatever `branch` does better, and its index in the tile `winners`.
HWY_INLINE void arbitrate(
    const stage_plan& plan, const candidate& branch, int index, candidate& best, float* winners)
{
    const auto label = hn::Set(df, static_cast<float>(index)), one = hn::Set(df, 1.f);
    const int size = plan.users * width;
    for (int lane = 0; lane < width; lane += lanes) {
        const auto metric = hn::Load(df, branch.metric + lane),
                   least = hn::Load(df, best.metric + lane),
                   rounding = hn::Mul(hn::Abs(least), hn::Set(df, 1e-5f));
        auto wins = hn::Lt(metric, hn::Sub(least, rounding));
        if (plan.joint) {
            // Equal decisions are equally likely, in whatever order they were made.
            const auto agrees =
                hn::Lt(hn::AbsDiff(metric, least), hn::Add(rounding, hn::Set(df, 1e-3f)));
            const auto votes =
                hn::Add(hn::Load(df, best.votes + lane), hn::IfThenElseZero(agrees, one));
            hn::Store(votes, df, best.votes + lane);
            if (hn::AllFalse(df, wins))
                continue;
            // Where there is next to no noise, rounding is larger; it must not choose a branch.
            auto signs = hn::Zero(df);
            for (int at = lane; at < size; at += width)
                signs = hn::Or(
                    signs, hn::Xor(hn::Load(df, branch.soft + at), hn::Load(df, best.soft + at)));
            wins = hn::And(wins, hn::Lt(decide(signs), hn::Zero(df)));
            hn::Store(hn::IfThenElse(wins, one, votes), df, best.votes + lane);
            hn::Store(hn::IfThenElse(wins, metric, least), df, best.metric + lane);
        }
        for (int at = lane; at < size; at += width) {
            const auto theirs = hn::Load(df, branch.soft + at), ours = hn::Load(df, best.soft + at);
            if (!plan.joint)
                wins = hn::Lt(miss(theirs), miss(ours));
            hn::Store(hn::IfThenElse(wins, theirs, ours), df, best.soft + at);
            if (winners)
                hn::Store(hn::IfThenElse(wins, label, hn::Load(df, winners + at)), df,
                          winners + at);
        }
    }
}

//! sum[r] -= sum over i < depth of weights(r, i) * tile[i], for Rows users at once.
template <int Rows>
HWY_INLINE void
subtract_rows(const operand<float> weights, const float* tile, int depth, vec (&sum)[Rows][vectors])
{
    const float* weight = weights.data;
    for (const float* end = tile + depth * width; tile != end;
         tile += width, weight += weights.column) {
        vec values[vectors];
#pragma GCC unroll 4
        for (int v = 0; v < vectors; v++)
            values[v] = hn::Load(df, tile + v * lanes);
#pragma GCC unroll 4
        for (int r = 0; r < Rows; r++)
#pragma GCC unroll 4
            for (int v = 0; v < vectors; v++)
                sum[r][v] =
                    hn::NegMulAdd(hn::Set(df, weight[r * weights.row]), values[v], sum[r][v]);
    }
}

//! Detects the users at places first ... first + Rows - 1 of a branch's order.
template <int Rows>
HWY_INLINE void detect_next(const stage_plan& plan,
                            int index,
                            int first,
                            const float* linear,
                            float* errors,
                            candidate& out)
{
    const std::ptrdiff_t users = plan.users, place = index * users + first;
    const float* predictor = plan.feedback + index * users * users + first;
    std::ptrdiff_t at[Rows];
    vec soft[Rows][vectors];
#pragma GCC unroll 4
    for (int r = 0; r < Rows; r++) {
        at[r] = plan.orders[place + r] * width;
#pragma GCC unroll 4
        for (int v = 0; v < vectors; v++)
            soft[r][v] = hn::Load(df, linear + at[r] + v * lanes);
    }
    subtract_rows({predictor, 1, users}, errors, first, soft);
    predictor += first * users;
    errors += first * width;
    float* const tile = out.soft;
#pragma GCC unroll 4
    for (int r = 0; r < Rows; r++)
#pragma GCC unroll 4
        for (int v = 0; v < vectors; v++) {
            hn::Store(soft[r][v], df, tile + at[r] + v * lanes);
            const auto error = soft[r][v] = hn::Sub(soft[r][v], decide(soft[r][v]));
            hn::Store(error, df, errors + r * width + v * lanes);
#pragma GCC unroll 4
            for (int later = r + 1; later < Rows; later++)
                soft[later][v] =
                    hn::NegMulAdd(hn::Set(df, predictor[r * users + later]), error, soft[later][v]);
        }
    if (plan.branches == 1)
        return;
#pragma GCC unroll 4
    for (int v = 0; v < vectors; v++) {
        auto metric = hn::Load(df, out.metric + v * lanes);
#pragma GCC unroll 4
        for (int r = 0; r < Rows; r++)
            metric = hn::MulAdd(hn::Mul(soft[r][v], hn::Set(df, plan.weights[place + r])),
                                soft[r][v], metric);
        hn::Store(metric, df, out.metric + v * lanes);
    }
}

void successive(const stage_plan& shared,
                const float* linear,
                std::size_t count,
                float* soft,
                float* winners,
                const search_state& search)
{
    const stage_plan plan = shared;
    const int users = plan.users, size = users * width;
    float* input = on_boundary(plan.scratch);
    float* errors = input + size;
    float* labels = winners ? input + 2 * size : nullptr;
    candidate best{input + 3 * size}, other{input + 4 * size};
    for (std::size_t start = 0; start < count; start += width) {
        const int filled = static_cast<int>(std::min<std::size_t>(width, count - start));
        load_tile(linear + start * users, users, filled, input);
        if (search.done > 0) {
            load_tile(soft + start * users, users, filled, best.soft);
            if (labels)
                load_tile(winners + start * users, users, filled, labels);
            std::copy_n(search.metrics + start, filled, best.metric);
            std::copy_n(search.votes + start, filled, best.votes);
        } else {
            std::fill_n(best.votes, width, 1.f);
            if (labels)
                std::fill_n(labels, size, 0.f);
        }
        for (int index = search.done; index < plan.branches; index++) {
            candidate& branch = index == 0 ? best : other;
            for (int v = 0; v < vectors; v++)
                hn::Store(hn::Zero(df), df, branch.metric + v * lanes);
            in_runs(users, [&](auto rows, int place) HWY_ATTR {
                detect_next<rows>(plan, index, place, input, errors, branch);
            });
            if (index > 0)
                arbitrate(plan, other, index, best, labels);
        }
        if (search.votes) {
            std::copy_n(best.metric, filled, search.metrics + start);
            std::copy_n(best.votes, filled, search.votes + start);
        }
        store_tile(best.soft, users, filled, soft + start * users);
        if (labels)
            store_tile(labels, users, filled, winners + start * users);
    }
}

//! Soft outputs of Rows users, with all other users' decisions cancelled.
template <int Rows>
HWY_INLINE void cancel_all(
    const stage_plan& plan, int first, const float* decisions, const float* errors, float* out)
{
    vec soft[Rows][vectors];
#pragma GCC unroll 4
    for (int r = 0; r < Rows; r++)
#pragma GCC unroll 4
        for (int v = 0; v < vectors; v++)
            soft[r][v] = hn::Load(df, decisions + (first + r) * width + v * lanes);
    subtract_rows({plan.feedback + first * plan.users, plan.users}, errors, plan.users, soft);
#pragma GCC unroll 4
    for (int r = 0; r < Rows; r++)
#pragma GCC unroll 4
        for (int v = 0; v < vectors; v++)
            hn::Store(soft[r][v], df, out + (first + r) * width + v * lanes);
}

//! A successive branch is the parallel output, corrected for each decision that it overturns.
//! Its metric is a quarter of the change in distance that those bring.
HWY_INLINE void revise(const stage_plan& plan,
                       int index,
                       const float* decisions,
                       const float* parallel,
                       candidate& out)
{
    const int users = plan.users;
    const int* order = plan.orders + static_cast<std::size_t>(index) * users;
    std::copy_n(parallel, users * width, out.soft);
    for (int lane = 0; lane < width; lane += lanes) {
        auto metric = hn::Zero(df);
        for (int place = 0; place < users; place++) {
            const int user = order[place], at = user * width + lane;
            const auto soft = hn::Load(df, out.soft + at);
            const auto change = hn::Sub(decide(soft), hn::Load(df, decisions + at));
            const auto overturned = hn::Ne(change, hn::Zero(df));
            if (hn::AllFalse(df, overturned))
                continue;
            metric = hn::NegMulAdd(hn::IfThenElseZero(overturned, hn::Abs(soft)),
                                   hn::Set(df, plan.weights[user]), metric);
            for (int later = place + 1; later < users; later++) {
                float* theirs = out.soft + order[later] * width + lane;
                const auto coupling = hn::Set(df, plan.feedback[order[later] * users + user]);
                hn::Store(hn::NegMulAdd(coupling, change, hn::Load(df, theirs)), df, theirs);
            }
        }
        hn::Store(metric, df, out.metric + lane);
    }
}

void cancel(const stage_plan& shared,
            const float* linear,
            const float* previous,
            std::size_t count,
            float* soft)
{
    const stage_plan plan = shared;
    const int users = plan.users, size = users * width;
    float* errors = on_boundary(plan.scratch);
    float* decisions = errors + size;
    float* parallel = errors + 2 * size;
    candidate best{errors + 3 * size}, other{errors + 4 * size};
    for (std::size_t start = 0; start < count; start += width) {
        const int filled = static_cast<int>(std::min<std::size_t>(width, count - start));
        load_tile(linear + start * users, users, filled, errors);
        load_tile(previous + start * users, users, filled, decisions);
        for (int at = 0; at < size; at += lanes) {
            const auto decision = decide(hn::Load(df, decisions + at));
            hn::Store(decision, df, decisions + at);
            hn::Store(hn::Sub(decision, hn::Load(df, errors + at)), df, errors + at);
        }
        in_runs(users, [&](auto rows, int user)
                           HWY_ATTR { cancel_all<rows>(plan, user, decisions, errors, parallel); });

        auto overturned = hn::FirstN(df, 0);
        for (int at = 0; at < size; at += lanes)
            overturned = hn::Or(overturned, hn::Ne(decide(hn::Load(df, parallel + at)),
                                                   hn::Load(df, decisions + at)));
        const int branches = hn::AllFalse(df, overturned) ? 0 : plan.branches;
        for (int index = 0; index < branches; index++) {
            revise(plan, index, decisions, parallel, index == 0 ? best : other);
            if (index > 0)
                arbitrate(plan, other, index, best, nullptr);
        }
        store_tile(branches ? best.soft : parallel, users, filled, soft + start * users);
    }
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mud::simd {

HWY_EXPORT(successive);
void successive(const stage_plan& plan,
                const float* linear,
                std::size_t count,
                float* soft,
                float* winners,
                const search_state& search)
{
    HWY_DYNAMIC_DISPATCH(successive)(plan, linear, count, soft, winners, search);
}

HWY_EXPORT(cancel);
void cancel(const stage_plan& plan,
            const float* linear,
            const float* previous,
            std::size_t count,
            float* soft)
{
    HWY_DYNAMIC_DISPATCH(cancel)(plan, linear, previous, count, soft);
}

} // namespace gr::mud::simd
#endif
