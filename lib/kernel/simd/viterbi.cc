// SPDX-License-Identifier: GPL-3.0-or-later
// The Viterbi decoder, with one code block a lane. Only the order of its metrics matters, so 16-bit
// integers serve, and give twice the lanes of floats.
#include "kernel/simd/trellis.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/viterbi.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/trellis-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

constexpr hn::ScalableTag<std::int16_t> dm;
using metrics = hn::Vec<decltype(dm)>;
constexpr int blocks_at_once = hn::MaxLanes(dm);
//! A butterfly's two choices take two bits a block.
constexpr int choice_bytes = (2 * blocks_at_once + 7) / 8;

//! Each lane's mean magnitude, leaving out zeros, NaN, and values so large that they mean "sure".
HWY_INLINE vec usual_magnitude(const float* llrs, int count)
{
    const hn::RebindToSigned<floats> di;
    const auto mean_under = [&](vec limit, auto measure) HWY_ATTR {
        auto sum = hn::Zero(df), counted = hn::Set(df, 1e-9f);
        for (int n = 0; n < count; n += count / 128 * 2 + 1) { // a sample will do
            const auto size = hn::Abs(hn::Load(df, llrs + n * blocks_at_once));
            const auto used = hn::And(hn::Gt(size, hn::Zero(df)), hn::Le(size, limit));
            sum = hn::Add(sum, hn::IfThenElseZero(used, measure(size)));
            counted = hn::Add(counted, hn::IfThenElseZero(used, hn::Set(df, 1.f)));
        }
        return hn::Div(sum, counted);
    };
    // A float's bits are nearly its logarithm, so their mean gives the geometric one.
    const auto bits = mean_under(hn::Set(df, 1e30f), [&](vec size) HWY_ATTR {
        return hn::ConvertTo(df, hn::BitCast(di, size));
    });
    const auto geometric = hn::BitCast(df, hn::ConvertTo(di, bits));
    return mean_under(hn::Mul(geometric, hn::Set(df, 1000.f)),
                      [](vec size) HWY_ATTR { return size; });
}

//! \param most the largest level, at which any two states' metrics, two steps apart, differ by an
//! int16
HWY_INLINE void
quantise(const float* llrs, int count, int most, bool signs_only, std::int16_t* levels)
{
    const hn::Rebind<std::int16_t, floats> narrow;
    const hn::RebindToSigned<floats> di;
    const auto limit = hn::Set(df, static_cast<float>(most));
    for (int lane = 0; lane < blocks_at_once; lane += lanes) {
        const auto scale = hn::Div(limit, hn::MulAdd(usual_magnitude(llrs + lane, count),
                                                     hn::Set(df, 8.f), hn::Set(df, 1e-34f)));
        for (int at = lane; at < count * blocks_at_once; at += blocks_at_once) {
            const auto llr = hn::Load(df, llrs + at);
            const auto size = signs_only ? limit : hn::Min(hn::Mul(hn::Abs(llr), scale), limit);
            const auto level = hn::CopySignToAbs(
                hn::IfThenElseZero(hn::Gt(hn::Abs(llr), hn::Zero(df)), size), llr);
            // Adding this rounds, and leaves the whole number in the lowest bits.
            const auto shift = hn::Set(df, 0x1.8p23f);
            const auto whole =
                hn::Sub(hn::BitCast(di, hn::Add(level, shift)), hn::BitCast(di, shift));
            hn::Store(hn::DemoteTo(narrow, whole), narrow, levels + at);
        }
    }
}

//! Bit 2 * lane + input says that the path with that input came from the odd state.
HWY_INLINE void store_choices(metrics on_zero, metrics on_one, std::uint8_t* out)
{
#if HWY_TARGET == HWY_SCALAR
    *out = (hn::GetLane(on_zero) & 1) | (hn::GetLane(on_one) & 2);
#else
    const hn::Repartition<std::uint8_t, decltype(dm)> bytes;
    const auto low = hn::MaskFromVec(hn::BitCast(bytes, hn::Set(dm, 0xFF)));
    hn::StoreMaskBits(bytes,
                      hn::MaskFromVec(hn::IfThenElse(low, hn::BitCast(bytes, on_zero),
                                                     hn::BitCast(bytes, on_one))),
                      out);
#endif
}

template <bool Usual>
HWY_NOINLINE HWY_FLATTEN void find_survivors(const trellis code,
                                             const std::int16_t* levels,
                                             std::int16_t* before,
                                             std::uint8_t* choices)
{
    const int generators = with_constants<Usual>(code).generators;
    const std::size_t half = code.states / 2;
    std::int16_t* after = before + code.states * blocks_at_once;
    std::fill_n(std::fill_n(before, blocks_at_once, 0), (code.states - 1) * blocks_at_once, -32768);
    metrics branches[1 << (Usual ? 2 : most_generators)];
    for (int step = 0; step < code.steps;
         step++, std::swap(before, after), choices += half * choice_bytes) {
        // Measuring from state 0 keeps the metrics in range.
        branches[0] = hn::Neg(hn::Load(dm, before));
        for (int output = 0; output < generators; output++) {
            const int place = code.places[step * generators + output];
            const auto level =
                place < 0 ? hn::Zero(dm) : hn::Load(dm, levels + place * blocks_at_once);
            for (int label = 0; label < 1 << output; label++)
                branches[label + (1 << output)] = hn::Sub(branches[label], level);
        }
        std::int16_t* const upper = after + half * blocks_at_once;
        each_group<Usual>(
            code, branches,
            [=](int, auto&& each_butterfly, metrics g00, metrics g10, metrics g01, metrics g11)
                HWY_ATTR {
                    each_butterfly([=](std::size_t j) HWY_ATTR {
                        const auto even = hn::Load(dm, state_at<2 * blocks_at_once>(before, j)),
                                   odd = hn::Load(dm, state_at<2 * blocks_at_once>(before, j) +
                                                          blocks_at_once);
                        const auto keep = [=](metrics from_even, metrics from_odd,
                                              std::int16_t* states) HWY_ATTR {
                            hn::Store(hn::Max(from_even, from_odd), dm,
                                      state_at<blocks_at_once>(states, j));
                            return hn::VecFromMask(dm, hn::Gt(from_odd, from_even));
                        };
                        store_choices(
                            keep(hn::SaturatedAdd(even, g00), hn::SaturatedAdd(odd, g10), after),
                            keep(hn::SaturatedAdd(even, g01), hn::SaturatedAdd(odd, g11), upper),
                            choices + j * choice_bytes / 8);
                    });
                });
    }
}

HWY_NOINLINE void trace_back(const trellis& code,
                             int memory,
                             const std::uint8_t* HWY_RESTRICT choices,
                             std::uint8_t* HWY_RESTRICT bits)
{
    const hn::RebindToSigned<floats> di;
    const hn::Rebind<std::uint8_t, floats> bytes;
    const int half = code.states / 2;
    constexpr int parts = blocks_at_once / lanes;
    hn::Vec<decltype(di)> states[parts];
    for (auto& state : states)
        state = hn::Zero(di);
    for (std::ptrdiff_t step = code.steps - 1; step >= 0; step--)
        for (int part = 0; part < parts; part++) {
            const auto block = hn::Iota(di, part * lanes),
                       input = hn::ShiftRightSame(states[part], memory - 1),
                       j = hn::And(states[part], hn::Set(di, half - 1));
            hn::StoreU(hn::DemoteTo(bytes, input), bytes,
                       bits + step * blocks_at_once + part * lanes);
            const auto word = hn::GatherOffset(
                di, reinterpret_cast<const std::int32_t*>(choices + step * half * choice_bytes),
                hn::Add(hn::ShiftLeft<hwy::FloorLog2(choice_bytes)>(j), hn::ShiftRight<2>(block)));
            const auto place = hn::Add(hn::ShiftLeft<1>(hn::And(block, hn::Set(di, 3))), input);
            states[part] = hn::Or(hn::Add(j, j), hn::And(hn::Shr(word, place), hn::Set(di, 1)));
        }
}

void viterbi(const trellis& code, const decoding& job, bool hamming)
{
    const int memory = hwy::Num0BitsBelowLS1Bit_Nonzero32(code.states);
    auto* const llrs = reinterpret_cast<float*>(on_boundary(job.scratch));
    auto* const levels = reinterpret_cast<std::int16_t*>(llrs + code.code_bits * blocks_at_once);
    auto* const states = levels + code.code_bits * blocks_at_once;
    auto* const bits = reinterpret_cast<std::uint8_t*>(states + 2 * code.states * blocks_at_once);
    auto* const choices = bits + code.steps * blocks_at_once;
    for (std::size_t first = 0, count = job.blocks * job.users; first < count;
         first += blocks_at_once) {
        const lane_group<blocks_at_once> group(job, first);
        group.gather(job.llrs, code.code_bits, llrs);
        quantise(llrs, code.code_bits, 32000 / (memory + 2) / code.generators, hamming, levels);
        (is_usual(code) ? find_survivors<true> : find_survivors<false>)(code, levels, states,
                                                                        choices);
        trace_back(code, memory, choices, bits);
        group.scatter(bits, code.information_bits, job.decisions);
    }
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mud::simd {

HWY_EXPORT(viterbi);
void viterbi(const trellis& code, const decoding& job, bool hamming)
{
    HWY_DYNAMIC_DISPATCH(viterbi)(code, job, hamming);
}

} // namespace gr::mud::simd
#endif
