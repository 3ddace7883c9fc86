// SPDX-License-Identifier: GPL-3.0-or-later
// The BCJR decoder, with one code block in each vector lane. The walk through the trellis is
// written once, for an arithmetic (a semiring) that is either exact or max-log.
#include "kernel/simd/trellis.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/bcjr.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/trellis-inl.h"
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

//! The max-log arithmetic: path metrics are logarithms, and the larger of two stands for their sum.
//! A bit costs nothing when it agrees with its LLR. So the best path stays near zero and needs no
//! rescaling, and large LLRs do not swamp small ones in rounding.
struct max_plus {
    using value = float;
    using tag = floats;
    using V = hn::Vec<tag>;
    static constexpr float most_llr = 1e30f;
    static constexpr bool rescaled = false;

    static HWY_INLINE V impossible() { return hn::Set(tag(), -1e37f); }
    static HWY_INLINE V certain() { return hn::Zero(tag()); }
    static HWY_INLINE V times(V a, V b) { return hn::Add(a, b); }
    static HWY_INLINE V plus(V a, V b) { return hn::Max(a, b); }
    static HWY_INLINE V add_product(V sum, V a, V b) { return hn::Max(sum, hn::Add(a, b)); }
    //! The metric of a state that is reached from metrics a and b, by those branch metrics.
    static HWY_INLINE V merge(V a, V to_a, V b, V to_b)
    {
        return add_product(times(a, to_a), b, to_b);
    }
    static HWY_INLINE V odds_against(V magnitude) { return hn::Neg(magnitude); }
    static HWY_INLINE V over(V a, V b) { return hn::Sub(a, b); }
    static HWY_INLINE V llr(V odds) { return odds; }
};

//! The exact arithmetic: path metrics are probabilities, so a step needs no more operations than
//! with max-log. A floor under each state keeps contradictory input from zeroing them all; LLRs
//! saturate near ±270.
template <int Width>
struct sum_product {
    using value = double;
    using tag = hn::CappedTag<value, Width>;
    using V = hn::Vec<tag>;
    static constexpr float most_llr = 80;
    static constexpr bool rescaled = true;

    static HWY_INLINE V impossible() { return hn::Zero(tag()); }
    static HWY_INLINE V certain() { return hn::Set(tag(), 1); }
    static HWY_INLINE V times(V a, V b) { return hn::Mul(a, b); }
    static HWY_INLINE V plus(V a, V b) { return hn::Add(a, b); }
    static HWY_INLINE V add_product(V sum, V a, V b) { return hn::MulAdd(a, b, sum); }
    static HWY_INLINE V merge(V a, V to_a, V b, V to_b)
    {
        return hn::MulAdd(a, to_a, hn::MulAdd(b, to_b, hn::Set(tag(), 1e-120)));
    }
    static HWY_INLINE V odds_against(V magnitude) { return hn::Exp(tag(), hn::Neg(magnitude)); }
    static HWY_INLINE V over(V a, V b)
    {
        const auto least = hn::Set(tag(), 1e-280);
        return hn::Div(hn::Max(a, least), hn::Max(b, least));
    }
    static HWY_INLINE V llr(V odds) { return hn::Log(tag(), odds); }
};

//! One pass over the trellis for a vector of blocks.
template <class Ring, bool Usual>
class trellis_walk
{
public:
    using T = typename Ring::value;
    using V = typename Ring::V;
    static constexpr typename Ring::tag d{};
    static constexpr int width = hn::MaxLanes(d);

    HWY_INLINE trellis_walk(const trellis& code, double* scratch)
        : d_code(code),
          d_llrs(reinterpret_cast<T*>(on_boundary(scratch))),
          d_odds(d_llrs + code.code_bits * width),
          d_extrinsic(d_odds + 2 * code.code_bits * width),
          d_information(d_extrinsic + code.code_bits * width),
          d_metrics(d_information + code.steps * width)
    {
    }

    HWY_INLINE void bcjr(const decoding& job, const lane_group<width>& group)
    {
        read(job, group);
        start(metrics(0));
        V scale = Ring::certain();
        for (int step = 0; step + 1 < d_code.steps; step++)
            scale = forward(step, scale, metrics(step), metrics(step + 1));

        // Bits that only pad the block are known zeros.
        const V known = Ring::over(Ring::certain(), Ring::odds_against(hn::Set(d, Ring::most_llr)));
        std::fill_n(d_extrinsic, d_code.code_bits * width, hn::GetLane(known));
        T *later = metrics(d_code.steps), *earlier = metrics(d_code.steps + 1);
        start(later);
        scale = Ring::certain();
        for (int step = d_code.steps - 1; step >= 0; step--, std::swap(later, earlier))
            scale = backward(step, scale, metrics(step), later, earlier);

        // The logarithms are taken here, where they can overlap. In the walk, each step would wait
        // for them.
        for (T* odds = d_extrinsic; odds != d_information + d_code.information_bits * width;
             odds += width)
            hn::Store(Ring::llr(hn::Load(d, odds)), d, odds);
        group.scatter(d_information, d_code.information_bits, job.information);
        group.scatter(d_extrinsic, d_code.code_bits, job.extrinsic);
        for (int at = 0; job.posterior && at < d_code.code_bits * width; at += width)
            hn::Store(hn::Add(hn::Load(d, d_extrinsic + at), hn::Load(d, d_llrs + at)), d,
                      d_extrinsic + at);
        group.scatter(d_extrinsic, d_code.code_bits, job.posterior);
    }

private:
    HWY_INLINE int generators() const { return with_constants<Usual>(d_code).generators; }
    HWY_INLINE T* metrics(std::size_t step) const
    {
        return d_metrics + step * d_code.states * width;
    }

    HWY_INLINE void start(T* states) const
    {
        for (int state = 0; state < d_code.states; state++)
            hn::Store(state ? Ring::impossible() : Ring::certain(), d, states + state * width);
    }

    //! Bounds the LLRs, takes NaN for 0, and finds the weights of a 0 and of a 1 in each place.
    HWY_INLINE void read(const decoding& job, const lane_group<width>& group)
    {
        group.gather(job.llrs, d_code.code_bits, d_llrs);
        for (int at = 0; at < d_code.code_bits * width; at += width) {
            const V given = hn::Load(d, d_llrs + at);
            const V bounded = hn::Min(hn::Abs(given), hn::Set(d, Ring::most_llr));
            const V magnitude = hn::IfThenElseZero(hn::Gt(hn::Abs(given), hn::Zero(d)), bounded);
            const auto one = hn::Lt(given, hn::Zero(d));
            const V against = Ring::odds_against(magnitude);
            hn::Store(hn::CopySignToAbs(magnitude, given), d, d_llrs + at);
            hn::Store(hn::IfThenElse(one, against, Ring::certain()), d, d_odds + 2 * at);
            hn::Store(hn::IfThenElse(one, Ring::certain(), against), d, d_odds + 2 * at + width);
        }
    }

    HWY_INLINE V weight(int step, int output, int bit) const
    {
        const int place = d_code.places[step * generators() + output];
        return place < 0 ? Ring::certain() : hn::Load(d, d_odds + (2 * place + bit) * width);
    }

    HWY_INLINE void branch_metrics(int step, V scale)
    {
        d_branches[0] = scale;
        for (int output = 0; output < generators(); output++) {
            const V zero = weight(step, output, 0), one = weight(step, output, 1);
            for (int label = 0; label < 1 << output; label++) {
                d_branches[label + (1 << output)] = Ring::times(d_branches[label], one);
                d_branches[label] = Ring::times(d_branches[label], zero);
            }
        }
    }

    static HWY_INLINE V rescaling(V total)
    {
        return Ring::rescaled ? hn::Div(Ring::certain(), total) : Ring::certain();
    }

    //! One step of the forward recursion. Returns the scale that keeps the next step in range.
    HWY_INLINE V forward(int step, V scale, const T* before, T* after)
    {
        const std::size_t half = d_code.states / 2;
        V total = Ring::impossible();
        branch_metrics(step, scale);
        each_group<Usual>(d_code, d_branches,
                          [&](int, auto&& each_butterfly, V g00, V g10, V g01, V g11) HWY_ATTR {
                              each_butterfly([&](std::size_t j) HWY_ATTR {
                                  const V even = hn::Load(d, state_at<2 * width>(before, j)),
                                          odd = hn::Load(d, state_at<2 * width>(before, j) + width);
                                  const V zero = Ring::merge(even, g00, odd, g10),
                                          one = Ring::merge(even, g01, odd, g11);
                                  hn::Store(zero, d, state_at<width>(after, j));
                                  hn::Store(one, d, state_at<width>(after + half * width, j));
                                  total = Ring::plus(total, Ring::plus(zero, one));
                              });
                          });
        return rescaling(total);
    }

    //! Steps the backward metrics and gives this step's odds. Returns the scale for the next step.
    HWY_INLINE V backward(int step, V scale, const T* forwards, const T* later, T* earlier)
    {
        const std::size_t half = d_code.states / 2;
        const int odd_mask = with_constants<Usual>(d_code).odd_state_mask,
                  input_mask = with_constants<Usual>(d_code).input_mask;
        V total = Ring::impossible();
        for (int label = 0; label < 1 << generators(); label++)
            d_paths[0][label] = d_paths[1][label] = Ring::impossible();
        branch_metrics(step, scale);
        each_group<Usual>(
            d_code, d_branches,
            [&](int label, auto&& each_butterfly, V g00, V g10, V g01, V g11) HWY_ATTR {
                V p00 = Ring::impossible(), p10 = p00, p01 = p00, p11 = p00;
                each_butterfly([&](std::size_t j) HWY_ATTR {
                    const V zero = hn::Load(d, state_at<width>(later, j)),
                            one = hn::Load(d, state_at<width>(later + half * width, j));
                    const V even = Ring::merge(zero, g00, one, g01),
                            odd = Ring::merge(zero, g10, one, g11);
                    hn::Store(even, d, state_at<2 * width>(earlier, j));
                    hn::Store(odd, d, state_at<2 * width>(earlier, j) + width);
                    total = Ring::plus(total, Ring::plus(even, odd));
                    const V to_even = hn::Load(d, state_at<2 * width>(forwards, j)),
                            to_odd = hn::Load(d, state_at<2 * width>(forwards, j) + width);
                    p00 = Ring::add_product(p00, to_even, zero);
                    p10 = Ring::add_product(p10, to_odd, zero);
                    p01 = Ring::add_product(p01, to_even, one);
                    p11 = Ring::add_product(p11, to_odd, one);
                });
                const auto add = [&](int input, int at, V paths) HWY_ATTR {
                    d_paths[input][at] = Ring::plus(d_paths[input][at], paths);
                };
                add(0, label, p00);
                add(0, label ^ odd_mask, p10);
                add(1, label ^ input_mask, p01);
                add(1, label ^ odd_mask ^ input_mask, p11);
            });
        give_odds(step, scale);
        return rescaling(total);
    }

    //! Stores the odds of this step's information bit, and the extrinsic odds of its code bits.
    //! Those leave the bit's own weight out of the sums, since dividing it out afterwards would
    //! lose all precision for a large input LLR.
    HWY_INLINE void give_odds(int step, V scale)
    {
        V sums[2] = {Ring::impossible(), Ring::impossible()};
        for (int label = 0; label < 1 << generators(); label++)
            for (int input = 0; input < 2; input++)
                sums[input] =
                    Ring::add_product(sums[input], d_paths[input][label], d_branches[label]);
        hn::Store(Ring::over(sums[0], sums[1]), d, d_information + step * width);
        for (int output = 0; output < generators(); output++) {
            const int place = d_code.places[step * generators() + output];
            if (place < 0)
                continue;
            sums[0] = sums[1] = Ring::impossible();
            for (int label = 0; label < 1 << generators(); label++) {
                V others = scale;
                for (int other = 0; other < generators(); other++)
                    if (other != output)
                        others = Ring::times(others, weight(step, other, label >> other & 1));
                V& sum = sums[label >> output & 1];
                sum = Ring::add_product(sum, Ring::plus(d_paths[0][label], d_paths[1][label]),
                                        others);
            }
            hn::Store(Ring::over(sums[0], sums[1]), d, d_extrinsic + place * width);
        }
    }

    static constexpr int most_labels = 1 << (Usual ? 2 : most_generators);
    const trellis d_code;
    T *const d_llrs, *const d_odds, *const d_extrinsic, *const d_information, *const d_metrics;
    V d_branches[most_labels];
    V d_paths[2][most_labels]; // forward times backward metrics, by input and label
};

//! Decodes the blocks with the numbers first ... end - 1.
template <class Ring, bool Usual>
HWY_NOINLINE HWY_FLATTEN void
run_bcjr(const trellis& code, const decoding& job, std::size_t first, std::size_t end)
{
    trellis_walk<Ring, Usual> walk(code, job.scratch);
    for (; first < end; first += walk.width)
        walk.bcjr(job, {job, first});
}

void bcjr(const trellis& code, const decoding& job, bool max_log)
{
    constexpr int width = hn::MaxLanes(hn::ScalableTag<double>());
    std::size_t count = job.blocks * job.users;
    if (max_log)
        return (is_usual(code) ? run_bcjr<max_plus, true> : run_bcjr<max_plus, false>)(code, job, 0,
                                                                                       count);
    if (!is_usual(code))
        return run_bcjr<sum_product<width>, false>(code, job, 0, count);
    // The turbo receiver decodes a few users at a time. Vectors of 512 bits take more time and
    // cache than those of 256, so blocks that would leave half of one empty get the narrower kind.
    if constexpr (width * sizeof(double) > 32)
        if (const std::size_t rest = count % width; rest <= width / 2) {
            run_bcjr<sum_product<width / 2>, true>(code, job, count - rest, count);
            count -= rest;
        }
    run_bcjr<sum_product<width>, true>(code, job, 0, count);
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mud::simd {

HWY_EXPORT(bcjr);
void bcjr(const trellis& code, const decoding& job, bool max_log)
{
    HWY_DYNAMIC_DISPATCH(bcjr)(code, job, max_log);
}

} // namespace gr::mud::simd
#endif
