// SPDX-License-Identifier: GPL-3.0-or-later
// Decision feedback with one symbol interval a lane. Intervals are taken a tile at a time and
// transposed, so that a user's values lie side by side: tile[user * width + interval].
#include "kernel/simd/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/stages.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/lanes-inl.h"
#include "kernel/simd/slicer-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

//! Two metrics count as equal within this share of either, which is their rounding error, and as
//! those of the same decisions within this much more.
constexpr float relative_rounding = 1e-5f, agreement_margin = 1e-3f;

constexpr int vectors = tile_vectors;
constexpr int width = vectors * lanes; //!< symbol intervals in a tile

//! The distance of a soft symbol from its decision. Here and below, Four says that a rail has the
//! four levels of 16-QAM, and not two.
template <bool Four>
HWY_INLINE vec slicer_error(vec soft)
{
    return hn::Abs(hn::Sub(soft, decide<Four>(soft)));
}

//! The factor that removes the bias of an MMSE output, given the inverse of its error variance.
HWY_INLINE vec unbiasing(float precision)
{
    return hn::Set(df, 1 / std::max<float>(1 - 1 / precision, least_output_gain));
}

//! Multiplies user k's values by scales[k * step].
HWY_NOINLINE void scale_tile(float* tile, int users, const float* scales, int step)
{
    for (int user = 0; user < users; user++, scales += step)
        for (int v = 0; v < vectors; v++, tile += lanes)
            hn::Store(hn::Mul(hn::Load(df, tile), hn::Set(df, *scales)), df, tile);
}

//! Transposes `count` intervals into a tile. The rest of it is filled with exact symbols, which
//! never cause extra work.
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

//! These three convert between the streams' symbols and the rails of unit energy in a tile.
HWY_INLINE void load_linear(const stage_plan& plan, const float* rows, int count, float* tile)
{
    load_tile(rows, plan.users, count, tile);
    if (plan.input_scales)
        scale_tile(tile, plan.users, plan.input_scales, 1);
}

HWY_INLINE void load_soft(const stage_plan& plan, const float* rows, int count, float* tile)
{
    load_tile(rows, plan.users, count, tile);
    if (const float scale = 1 / plan.rail_rms; plan.input_scales)
        scale_tile(tile, plan.users, &scale, 0);
}

HWY_INLINE void store_soft(const stage_plan& plan, float* tile, int count, float* rows)
{
    if (plan.input_scales)
        scale_tile(tile, plan.users, &plan.rail_rms, 0);
    store_tile(tile, plan.users, count, rows);
}

//! Calls visit(size, first) on consecutive groups of 4, 2 and 1 users. The size is a compile-time
//! constant, so that a group's sums can stay in registers.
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

//! The lanes in which two tiles lead to different decisions, in any vector at a multiple of `step`.
template <bool Four>
HWY_INLINE auto differ(const float* one, const float* other, std::ptrdiff_t size, int step)
{
    auto signs = hn::Zero(df); // negative where they differ
    for (std::ptrdiff_t at = 0; at < size; at += step) {
        const auto a = hn::Load(df, one + at), b = hn::Load(df, other + at);
        signs = hn::Or(signs,
                       Four ? hn::Sub(hn::Zero(df), hn::AbsDiff(decide<Four>(a), decide<Four>(b)))
                            : hn::Xor(a, b));
    }
    return hn::Lt(decide<false>(signs), hn::Zero(df));
}

//! One branch's result, or the best so far.
struct candidate {
    float* soft;                     //!< a tile
    HWY_ALIGN float metric[width]{}; //!< of each interval; the lower, the more likely
    HWY_ALIGN float votes[width]{};  //!< branches that came to the same decisions
};

//! Keeps in `best` whatever `branch` does better, and its index in the tile `winners`.
template <bool Four>
HWY_INLINE void arbitrate(
    const stage_plan& plan, const candidate& branch, int index, candidate& best, float* winners)
{
    const auto label = hn::Set(df, static_cast<float>(index)), one = hn::Set(df, 1.f);
    const int size = plan.users * width;
    for (int lane = 0; lane < width; lane += lanes) {
        const auto metric = hn::Load(df, branch.metric + lane),
                   least = hn::Load(df, best.metric + lane),
                   rounding = hn::Mul(hn::Abs(least), hn::Set(df, relative_rounding));
        auto wins = hn::Lt(metric, hn::Sub(least, rounding));
        if (plan.joint) {
            // Equal decisions are equally likely, in whatever order they were made.
            const auto agrees = hn::Lt(hn::AbsDiff(metric, least),
                                       hn::Add(rounding, hn::Set(df, agreement_margin)));
            const auto votes =
                hn::Add(hn::Load(df, best.votes + lane), hn::IfThenElseZero(agrees, one));
            hn::Store(votes, df, best.votes + lane);
            if (hn::AllFalse(df, wins))
                continue;
            // Where there is next to no noise, rounding is larger; it must not choose a branch.
            wins = hn::And(wins, differ<Four>(branch.soft + lane, best.soft + lane, size, width));
            hn::Store(hn::IfThenElse(wins, one, votes), df, best.votes + lane);
            hn::Store(hn::IfThenElse(wins, metric, least), df, best.metric + lane);
        }
        for (int at = lane; at < size; at += width) {
            const auto theirs = hn::Load(df, branch.soft + at), ours = hn::Load(df, best.soft + at);
            if (!plan.joint)
                wins = hn::Lt(slicer_error<Four>(theirs), slicer_error<Four>(ours));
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
template <bool Four, int Rows>
HWY_INLINE void detect_next(const stage_plan& plan,
                            int index,
                            int first,
                            const float* linear,
                            float* errors,
                            candidate& out)
{
    const std::ptrdiff_t users = plan.users, place = index * users + first;
    const float* predictor = plan.feedback + index * users * users + first;
    const int* const order = plan.orders + place;
    vec soft[Rows][vectors];
#pragma GCC unroll 4
    for (int r = 0; r < Rows; r++) {
        const float* const own = linear + std::ptrdiff_t{order[r]} * width;
#pragma GCC unroll 4
        for (int v = 0; v < vectors; v++)
            soft[r][v] = hn::Load(df, own + v * lanes);
    }
    subtract_rows({predictor, 1, users}, errors, first, soft);
    predictor += first * users;
    errors += first * width;
    float* const tile = out.soft;
#pragma GCC unroll 4
    for (int r = 0; r < Rows; r++) {
        float* const own = tile + std::ptrdiff_t{order[r]} * width;
#pragma GCC unroll 4
        for (int v = 0; v < vectors; v++) {
            const auto output =
                Four ? hn::Mul(soft[r][v], unbiasing(plan.weights[place + r])) : soft[r][v];
            hn::Store(output, df, own + v * lanes);
            const auto decision = decide<Four>(output),
                       error = soft[r][v] = hn::Sub(soft[r][v], decision);
            // The MMSE metric exceeds the likelihood's by each symbol's energy.
            if constexpr (Four) {
                float* const metric = out.metric + v * lanes;
                hn::Store(hn::NegMulAdd(decision, decision,
                                        hn::Add(hn::Load(df, metric), hn::Set(df, 1.f))),
                          df, metric);
            }
            hn::Store(error, df, errors + r * width + v * lanes);
#pragma GCC unroll 4
            for (int later = r + 1; later < Rows; later++)
                soft[later][v] =
                    hn::NegMulAdd(hn::Set(df, predictor[r * users + later]), error, soft[later][v]);
        }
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

//! Soft outputs of Rows users, with all other users' decisions cancelled.
template <int Rows>
HWY_INLINE void cancel_all(
    const stage_plan& plan, int first, const float* decisions, const float* errors, float* out)
{
    decisions += first * width;
    out += first * width;
    vec soft[Rows][vectors];
#pragma GCC unroll 4
    for (int r = 0; r < Rows; r++)
#pragma GCC unroll 4
        for (int v = 0; v < vectors; v++)
            soft[r][v] = hn::Load(df, decisions + r * width + v * lanes);
    subtract_rows({plan.feedback + first * plan.users, plan.users}, errors, plan.users, soft);
#pragma GCC unroll 4
    for (int r = 0; r < Rows; r++)
#pragma GCC unroll 4
        for (int v = 0; v < vectors; v++)
            hn::Store(soft[r][v], df, out + r * width + v * lanes);
}

//! Runs one successive branch of a later stage. It starts from the output of parallel cancellation,
//! and corrects the later users whenever a decision changes. Its metric is a quarter of the change
//! in squared distance that the changed decisions bring.
template <bool Four>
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
            const auto old = hn::Load(df, decisions + at),
                       change = hn::Sub(decide<Four>(soft), old);
            const auto overturned = hn::Ne(change, hn::Zero(df));
            if (hn::AllFalse(df, overturned))
                continue;
            if constexpr (Four) {
                const auto midpoint = hn::MulAdd(change, hn::Set(df, 0.5f), old);
                metric = hn::MulAdd(hn::Mul(change, hn::Sub(midpoint, soft)),
                                    hn::Set(df, (plan.weights[user] - 1) / 2), metric);
            } else {
                metric = hn::NegMulAdd(hn::IfThenElseZero(overturned, hn::Abs(soft)),
                                       hn::Set(df, plan.weights[user]), metric);
            }
            for (int later = place + 1; later < users; later++) {
                float* theirs = out.soft + order[later] * width + lane;
                auto coupling = hn::Set(df, plan.feedback[order[later] * users + user]);
                if constexpr (Four)
                    coupling = hn::Mul(coupling, unbiasing(plan.weights[order[later]]));
                hn::Store(hn::NegMulAdd(coupling, change, hn::Load(df, theirs)), df, theirs);
            }
        }
        hn::Store(metric, df, out.metric + lane);
    }
}

//! A later stage on one tile. Returns the tile that holds its output, one of the last three.
//! \param errors    holds the linear output, and is overwritten
//! \param decisions holds the previous stage's output, and is overwritten
template <bool Four>
HWY_NOINLINE float* cancel_tile(const stage_plan& shared,
                                float* errors,
                                float* decisions,
                                float* parallel,
                                float* best_tile,
                                float* other_tile)
{
    const stage_plan plan = shared;
    const std::ptrdiff_t size = plan.users * width;
    for (std::ptrdiff_t at = 0; at < size; at += lanes) {
        const auto decision = decide<Four>(hn::Load(df, decisions + at));
        hn::Store(decision, df, decisions + at);
        hn::Store(hn::Sub(decision, hn::Load(df, errors + at)), df, errors + at);
    }
    in_runs(plan.users, [&](auto rows, int user) HWY_ATTR {
        cancel_all<rows>(plan, user, decisions, errors, parallel);
    });
    for (std::ptrdiff_t at = 0; Four && at < size; at += lanes)
        hn::Store(hn::Mul(hn::Load(df, parallel + at), unbiasing(plan.weights[at / width])), df,
                  parallel + at);

    // The branches matter only if parallel cancellation overturns a decision.
    if (plan.branches == 0 || hn::AllFalse(df, differ<Four>(parallel, decisions, size, lanes)))
        return parallel;
    candidate best{best_tile}, other{other_tile};
    for (int index = 0; index < plan.branches; index++) {
        revise<Four>(plan, index, decisions, parallel, index == 0 ? best : other);
        if (index > 0)
            arbitrate<Four>(plan, other, index, best, nullptr);
    }
    return best.soft;
}

template <bool Four>
HWY_NOINLINE void run_successive(const stage_plan& shared,
                                 const float* linear,
                                 std::size_t count,
                                 float* soft,
                                 float* winners,
                                 const search_state& search,
                                 const stage_plan* then)
{
    const stage_plan plan = shared;
    const int users = plan.users, size = users * width;
    float* input = on_boundary(plan.scratch);
    float* errors = input + size;
    float* labels = winners ? input + 2 * size : nullptr;
    candidate best{input + 3 * size}, other{input + 4 * size};
    for (std::size_t start = 0; start < count; start += width) {
        const int filled = static_cast<int>(std::min<std::size_t>(width, count - start));
        load_linear(plan, linear + start * users, filled, input);
        if (search.done > 0) {
            load_soft(plan, soft + start * users, filled, best.soft);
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
                detect_next<Four, rows>(plan, index, place, input, errors, branch);
            });
            if (index > 0)
                arbitrate<Four>(plan, other, index, best, labels);
        }
        if (search.votes) {
            std::copy_n(best.metric, filled, search.metrics + start);
            std::copy_n(best.votes, filled, search.votes + start);
        }
        float* const result =
            then ? cancel_tile<Four>(*then, input, best.soft, errors, input + 2 * size, other.soft)
                 : best.soft;
        store_soft(plan, result, filled, soft + start * users);
        if (labels)
            store_tile(labels, users, filled, winners + start * users);
    }
}

void successive(const stage_plan& plan,
                const float* linear,
                std::size_t count,
                float* soft,
                float* winners,
                const search_state& search,
                const stage_plan* then)
{
    (plan.four_levels ? run_successive<true> : run_successive<false>)(plan, linear, count, soft,
                                                                      winners, search, then);
}

void cancel(const stage_plan& plan,
            const float* linear,
            const float* previous,
            std::size_t count,
            float* soft)
{
    const int users = plan.users, size = users * width;
    float* const tiles = on_boundary(plan.scratch);
    for (std::size_t start = 0; start < count; start += width) {
        const int filled = static_cast<int>(std::min<std::size_t>(width, count - start));
        load_linear(plan, linear + start * users, filled, tiles);
        load_soft(plan, previous + start * users, filled, tiles + size);
        float* const result =
            (plan.four_levels ? cancel_tile<true>
                              : cancel_tile<false>)(plan, tiles, tiles + size, tiles + 2 * size,
                                                    tiles + 3 * size, tiles + 4 * size);
        store_soft(plan, result, filled, soft + start * users);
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
                const search_state& search,
                const stage_plan* then)
{
    HWY_DYNAMIC_DISPATCH(successive)(plan, linear, count, soft, winners, search, then);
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
