// SPDX-License-Identifier: GPL-3.0-or-later
// Decision feedback from Viterbi decoders.
#include "kernel/detect/feedback_design.h"
#include "kernel/math/require.h"
#include "kernel/simd/simd.h"

#include "kernel/detect/viterbi_receiver.h"

#include <numeric>

namespace gr::mud::kernel {

//! Symbols that share their statistics, and the filters from those.
struct viterbi_receiver::segment {
    Eigen::Index first, count;
    Eigen::VectorXf predictors{};
    std::vector<float> weights{};
    float_rows couplings{};
    Eigen::VectorXf precisions{};
};

//! Each matrix is [users x block_size].
struct viterbi_receiver::branch {
    float_rows soft, decisions;
    //! In the first stage, soft less decisions, by place in the order; later, linear less
    //! decisions.
    float_rows errors;
};

viterbi_receiver::viterbi_receiver(const code_spec& code,
                                   std::shared_ptr<const interleaver_bank> interleavers,
                                   const detector_recipe& recipe,
                                   bool hamming)
    : d_decoders(code, std::move(interleavers)),
      d_recipe(recipe),
      d_hamming(hamming),
      d_everyone(d_decoders.users())
{
    std::iota(d_everyone.begin(), d_everyone.end(), 0);
    recipe.check_coded(d_decoders.users());
}

viterbi_receiver::~viterbi_receiver() = default;

void viterbi_receiver::decode(const float* linear,
                              const std::vector<statistics_change>& changes,
                              std::uint8_t* bits)
{
    const int users = d_decoders.users(), size = d_decoders.code().block_size();
    d_linear = Eigen::Map<const float_rows>(linear, size, users).transpose();
    std::vector<int> base, orders;
    d_segments.clear();
    if (needs_statistics()) {
        require(!changes.empty() && changes[0].symbol == 0,
                "a block needs statistics from its first symbol");
        for (const auto& change : changes)
            check_statistics(change.of_linear, users);
        base = base_order(changes[0].of_linear, d_recipe.order);
        if (d_recipe.first_branches != 0)
            orders = branch_orders(base, d_recipe.first_branches, false);
        for (std::size_t n = 0; n < changes.size(); n++) {
            const Eigen::Index first = changes[n].symbol,
                               end = n + 1 < changes.size() ? changes[n + 1].symbol : size;
            require(first <= end && end <= size, "a block's statistics are out of order");
            auto& part = d_segments.emplace_back(segment{first, end - first});
            design_predictors(changes[n].of_linear.error_covariance, orders, orders.size() / users,
                              part.predictors, part.weights);
            design_couplings(changes[n].of_linear.error_covariance, part.couplings,
                             part.precisions);
        }
    }
    if (orders.empty())
        decode_all(d_linear);
    else
        run_branches(orders, true);
    if (d_recipe.second == cancellation::parallel)
        decode_all(d_decisions + corrections(d_decisions));
    else if (d_recipe.second)
        run_branches(branch_orders(base, d_recipe.second_branches(), true), false);
    std::copy_n(d_bits.data(), d_bits.size(), bits);
}

void viterbi_receiver::decode_all(float_rows soft)
{
    d_decoders.viterbi(d_everyone, d_hamming, soft, d_bits);
    d_decisions = std::move(soft);
}

//! What cancelling all other users adds to each user's decisions.
float_rows viterbi_receiver::corrections(const float_rows& decisions) const
{
    const auto users = d_linear.rows(), size = d_linear.cols();
    const float_rows errors = d_linear - decisions;
    float_rows result(users, size);
    for (const auto& part : d_segments)
        simd::multiply({{part.couplings.data(), users},
                        {errors.data() + part.first, size},
                        result.data() + part.first,
                        size,
                        users,
                        users,
                        part.count});
    return result;
}

void viterbi_receiver::detect(const branch& state,
                              std::size_t index,
                              int place,
                              int user,
                              bool first_stage,
                              float* soft) const
{
    const auto users = d_linear.rows(), size = d_linear.cols();
    for (const auto& part : d_segments) {
        const auto weights =
            first_stage
                ? simd::operand<float>{part.predictors.data() + index * users * users + place, 0,
                                       users}
                : simd::operand<float>{&part.couplings(user, 0), 0};
        simd::multiply({weights,
                        {state.errors.data() + part.first, size},
                        soft + part.first,
                        0,
                        1,
                        first_stage ? place : users,
                        part.count});
    }
    Eigen::Map<Eigen::RowVectorXf> out(soft, size);
    if (first_stage)
        out = d_linear.row(user) - out;
    else
        out += state.decisions.row(user);
}

void viterbi_receiver::run_branches(const std::vector<int>& orders, bool first_stage)
{
    const auto users = d_linear.rows(), size = d_linear.cols();
    if (first_stage)
        d_decisions.setZero(users, size);
    std::vector<branch> branches(orders.size() / users,
                                 {d_linear, d_decisions, d_linear - d_decisions});
    std::vector<int> next(branches.size());
    float_rows symbols(branches.size(), size);
    byte_rows bits;
    d_bits.resize(d_decoders.code().information_bits(), users);
    // The branches go in step, so that their decoders share the vector lanes.
    for (int place = 0; place < users; place++) {
        for (std::size_t index = 0; index < branches.size(); index++) {
            next[index] = orders[index * users + place];
            detect(branches[index], index, place, next[index], first_stage, &symbols(index, 0));
            branches[index].soft.row(next[index]) = symbols.row(index);
        }
        d_decoders.viterbi(next, d_hamming, symbols, bits);
        d_bits.col(next[0]) = bits.col(0);
        for (std::size_t index = 0; index < branches.size(); index++) {
            auto& state = branches[index];
            const int user = next[index];
            state.decisions.row(user) = symbols.row(index);
            state.errors.row(first_stage ? place : user) =
                (first_stage ? state.soft : d_linear).row(user) - symbols.row(index);
        }
    }
    d_decisions = branches[0].decisions;
    if (branches.size() > 1) {
        arbitrate(branches);
        decode_all(d_decisions + corrections(d_decisions));
    }
}

void viterbi_receiver::arbitrate(const std::vector<branch>& branches)
{
    float_rows least = float_rows::Constant(d_linear.rows(), d_linear.cols(), INFINITY),
               cost = least;
    for (const auto& state : branches) {
        if (d_recipe.rule == arbitration::nearest) {
            cost = (state.soft - state.decisions).cwiseAbs();
        } else { // (z⁰ - b̂)ᵀ Σ⁻¹ (z⁰ - b̂)
            const float_rows terms =
                corrections(state.decisions).cwiseProduct(d_linear - state.decisions);
            for (const auto& part : d_segments) {
                const Eigen::RowVectorXf sums = part.precisions.transpose().lazyProduct(
                    terms.middleCols(part.first, part.count));
                cost.middleCols(part.first, part.count).rowwise() = sums;
            }
        }
        d_decisions = (cost.array() < least.array()).select(state.decisions, d_decisions);
        least = least.cwiseMin(cost);
    }
}

} // namespace gr::mud::kernel
