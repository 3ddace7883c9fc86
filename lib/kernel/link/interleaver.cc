// SPDX-License-Identifier: GPL-3.0-or-later
// Draws each user's interleaver from the link's seed.
#include "kernel/math/require.h"

#include "kernel/link/interleaver.h"
#include "kernel/link/seeded.h"

#include <numeric>

namespace gr::mud::kernel {
namespace {

//! Whether `value` lies far enough from the values within `spread` of `place`, before `end`.
bool fits(const std::vector<int>& order, int spread, int value, int place, int end)
{
    for (int other = std::max(place - spread, 0); other < std::min(place + spread + 1, end);
         other++)
        if (other != place && std::abs(order[other] - value) <= spread)
            return false;
    return true;
}

//! Brings a value that fits to `place`: a waiting one, or an early one that a waiting one replaces.
bool fill_place(std::vector<int>& order, int spread, int place)
{
    const int size = static_cast<int>(order.size());
    for (int waiting = place; waiting < size; waiting++)
        if (fits(order, spread, order[waiting], place, place)) {
            std::swap(order[place], order[waiting]);
            return true;
        }
    for (int early = 0; early < place - spread; early++) {
        if (!fits(order, spread, order[early], place, place))
            continue;
        for (int waiting = place; waiting < size; waiting++)
            if (fits(order, spread, order[waiting], early, place)) {
                std::swap(order[early], order[waiting]);
                std::swap(order[place], order[waiting]);
                return true;
            }
    }
    return false;
}

template <typename Move>
void each_value(const std::vector<std::vector<int>>& permutations, std::size_t blocks, Move&& move)
{
    const std::size_t users = permutations.size(), size = permutations[0].size();
    for (std::size_t first = 0; first < blocks * size; first += size)
        for (std::size_t user = 0; user < users; user++)
            for (std::size_t n = 0; n < size; n++)
                move((first + n) * users + user, (first + permutations[user][n]) * users + user);
}

} // namespace

void check_spread(int spread, int size)
{
    const int most = static_cast<int>(std::sqrt((size - 1) / 2.));
    require(spread >= 0 && spread <= most, "spread is ", spread, ", but blocks of ", size,
            " bits allow 0 to ", most);
}

std::vector<int> s_random_permutation(int size, int spread, std::uint64_t seed, int user)
{
    check_spread(spread, size);
    seeded random(seed, purpose::interleaver, user);
    std::vector<int> order(size);
    for (int attempt = 0; attempt < 100; attempt++) {
        std::iota(order.begin(), order.end(), 0);
        for (int last = size - 1; last > 0; last--)
            std::swap(order[last], order[random.below(last + 1)]);
        int place = 0;
        while (place < size && fill_place(order, spread, place))
            place++;
        if (place == size)
            return order;
    }
    refuse("spread is ", spread, ", but no such interleaver of ", size,
           " bits was found; lower it");
}

interleaver_bank::interleaver_bank(const link_spec& link)
    : d_permutations(link.checked().users(), std::vector<int>(link.fec.block_size))
{
    for (int user = 0; user < users(); user++)
        if (link.fec.generators.empty())
            std::iota(d_permutations[user].begin(), d_permutations[user].end(), 0);
        else
            d_permutations[user] = s_random_permutation(size(), link.fec.spread, link.seed, user);
}

void interleaver_bank::interleave(const float* in, std::size_t blocks, float* out) const
{
    each_value(d_permutations, blocks, [&](auto symbol, auto bit) { out[symbol] = in[bit]; });
}

void interleaver_bank::deinterleave(const float* in, std::size_t blocks, float* out) const
{
    each_value(d_permutations, blocks, [&](auto symbol, auto bit) { out[bit] = in[symbol]; });
}

} // namespace gr::mud::kernel
