// SPDX-License-Identifier: GPL-3.0-or-later
// What the trellis decoders share. Highway includes this once for each instruction set.
#if defined(MUD_TRELLIS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MUD_TRELLIS_INL_H
#undef MUD_TRELLIS_INL_H
#else
#define MUD_TRELLIS_INL_H
#endif

#include "kernel/simd/lanes-inl.h"
#include "kernel/simd/trellis.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

//! Up to Width code blocks that are decoded side by side, one in each lane. It moves their values
//! between a stream's layout and rows [bits x Width].
template <int Width>
class lane_group
{
public:
    lane_group(const decoding& job, std::size_t first)
        : d_users(job.users),
          d_first(first),
          d_count(std::min<std::size_t>(Width, job.blocks * job.users - first))
    {
    }

    template <typename T>
    HWY_INLINE void gather(const float* stream, int bits, T* HWY_RESTRICT rows) const
    {
        if (d_count < Width)
            std::fill_n(rows, bits * Width, 0);
        visit(bits, [&](std::size_t in_stream, std::size_t in_rows) {
            rows[in_rows] = stream[in_stream];
        });
    }

    template <typename T, typename Out>
    HWY_INLINE void scatter(const T* HWY_RESTRICT rows, int bits, Out* stream) const
    {
        if (stream)
            visit(bits, [&](std::size_t in_stream, std::size_t in_rows) {
                stream[in_stream] = static_cast<Out>(rows[in_rows]);
            });
    }

private:
    template <typename Move>
    HWY_INLINE void visit(int bits, Move&& move) const
    {
        const auto start = [&](std::size_t n) {
            return n / d_users * d_users * bits + n % d_users;
        };
        if (d_first % d_users + Width <= d_users) {
            for (std::size_t bit = 0, at = start(d_first); bit < std::size_t(bits);
                 bit++, at += d_users)
#pragma GCC ivdep
                for (std::size_t lane = 0; lane < Width; lane++)
                    move(at + lane, bit * Width + lane);
            return;
        }
        for (std::size_t lane = 0; lane < d_count; lane++)
            for (std::size_t bit = 0, at = start(d_first + lane); bit < std::size_t(bits);
                 bit++, at += d_users)
                move(at, bit * Width + lane);
    }

    const std::size_t d_users, d_first, d_count;
};

//! The address of entry j of `states`, whose entries are Width values each, given 8j.
template <int Width, typename T>
HWY_INLINE T* state_at(T* states, std::size_t listed)
{
    if constexpr (Width * sizeof(T) % 8 == 0)
        return reinterpret_cast<T*>(reinterpret_cast<std::uintptr_t>(states) +
                                    listed * (Width * sizeof(T) / 8));
    return states + listed / 8 * Width;
}

//! The usual good code has two generators that each tap both ends of the register, and at least 32
//! states. Knowing that, a compiler can unroll a step and keep its branch metrics in registers.
inline bool is_usual(const trellis& code)
{
    return code.generators == 2 && code.odd_state_mask == 3 && code.input_mask == 3 &&
           code.states >= 32 && code.group_ends[0] == code.states / 8;
}

//! The same code, with the fields that is_usual() fixes made known to the compiler.
template <bool Usual>
HWY_INLINE trellis with_constants(trellis code)
{
    if (Usual) {
        code.generators = 2;
        code.odd_state_mask = code.input_mask = 3;
    }
    return code;
}

//! Calls visit(label, each_butterfly, g00, g10, g01, g11) for each group of butterflies. g10 is the
//! branch metric from the odd state on input 0, and so on. each_butterfly(use) calls use(8j) for
//! each butterfly j of the group.
//! \param branches the metric of each label
template <bool Usual, typename V, typename Visit>
HWY_INLINE void each_group(const trellis& given, const V* branches, Visit&& visit)
{
    const trellis code = with_constants<Usual>(given);
    const int odd = code.odd_state_mask, input = code.input_mask, labels = 1 << code.generators;
    const std::size_t* next = code.butterflies;
#pragma GCC unroll 4
    for (int label = 0; label < labels; label++) {
        const auto each_butterfly = [&](auto&& use) HWY_ATTR {
            for (const auto* end = code.butterflies + code.group_ends[label]; next != end;)
#pragma GCC unroll 4
                for (int n = 0; n < (Usual ? 4 : 1); n++)
                    use(*next++);
        };
        visit(label, each_butterfly, branches[label], branches[label ^ odd],
              branches[label ^ input], branches[label ^ odd ^ input]);
    }
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
