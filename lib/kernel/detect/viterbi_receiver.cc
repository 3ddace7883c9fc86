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

//! Each matrix is [rails x symbols].
struct viterbi_receiver::branch {
    float_rows soft, decisions;
    //! In the first stage, soft less decisions, by place in the order; later, linear less
    //! decisions.
    float_rows errors;
};

viterbi_receiver::viterbi_receiver(const code_spec& code,
                                   std::shared_ptr<const interleaver_bank> interleavers,
                                   const detector_recipe& recipe,
                                   bool hamming,
                                   constellation modulation)
    : d_decoders(code, std::move(interleavers), modulation),
      d_recipe(recipe),
      d_hamming(hamming),
      d_modulation(modulation),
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
    const int rails = d_decoders.users() * d_modulation.rails(),
              size = d_decoders.code().block_size() / d_modulation.bits();
    const auto unbiased = Eigen::Map<const float_rows>(linear, size, rails).transpose();
    d_linear = unbiased;
    std::vector<int> base, orders;
    d_segments.clear();
    if (needs_statistics()) {
        require(!changes.empty() && changes[0].symbol == 0,
                "a block needs statistics from its first symbol");
        for (const auto& change : changes)
            check_statistics(change.of_linear, rails);
        base = base_order(changes[0].of_linear, d_recipe.order, d_modulation);
        if (d_recipe.first_branches != 0)
            orders = branch_orders(base, d_recipe.first_branches, false);
        for (std::size_t n = 0; n < changes.size(); n++) {
            const Eigen::Index first = changes[n].symbol,
                               end = n + 1 < changes.size() ? changes[n + 1].symbol : size;
            require(first <= end && end <= size, "a block's statistics are out of order");
            auto& part = d_segments.emplace_back(segment{first, end - first});
            design_predictors(changes[n].of_linear.error_covariance, rails_of(orders, d_modulation),
                              orders.size() / d_everyone.size(), part.predictors, part.weights);
            design_couplings(changes[n].of_linear.error_covariance, part.couplings,
                             part.precisions);
            if (d_modulation.is_complex())
                d_linear.middleCols(first, end - first).array().colwise() *=
                    input_scales(changes[n].of_linear.error_covariance, d_modulation).array();
        }
    }
    if (orders.empty())
        decode_all(unbiased / std::sqrt(d_modulation.rail_energy()));
    else
        run_branches(orders, true);
    if (d_recipe.second == cancellation::parallel)
        decode_again();
    else if (d_recipe.second)
        run_branches(branch_orders(base, d_recipe.second_branches(), true), false);
    std::copy_n(d_bits.data(), d_bits.size(), bits);
}

//! Replaces the users' soft `rails`, which are free of bias, by those of the likeliest code words.
void viterbi_receiver::decode_rails(const std::vector<int>& users,
                                    float_rows& rails,
                                    byte_rows& bits)
{
    const auto rows = rails.rows(), symbols = rails.cols(), size = symbols * d_modulation.rails();
    rails.resize(users.size(), size); // the values stay, with a user's rails in one row
    if (d_modulation.has_four_levels()) {
        constexpr float level = simd::inner_level;
        const auto soft = rails.array();
        float_rows llrs(users.size(), 2 * size); // max-log, at a common scale
        llrs << 2 * soft - soft.max(-2 * level).min(2 * level), 2 * level - soft.abs();
        d_decoders.viterbi(users, d_hamming, llrs, bits);
        d_decoders.encode(users, bits, llrs);
        rails = level * llrs.leftCols(size).array() * (2 - llrs.rightCols(size).array());
    } else {
        d_decoders.viterbi(users, d_hamming, rails, bits);
        d_decoders.encode(users, bits, rails);
    }
    rails.resize(rows, symbols);
}

void viterbi_receiver::decode_all(float_rows soft)
{
    decode_rails(d_everyone, soft, d_bits);
    d_decisions = std::move(soft);
}

//! Decodes every user with all others' decisions cancelled.
void viterbi_receiver::decode_again()
{
    float_rows soft = d_decisions + corrections(d_decisions);
    for (const auto& part : d_segments)
        for (Eigen::Index rail = 0; d_modulation.has_four_levels() && rail < soft.rows(); rail++)
            soft.row(rail).segment(part.first, part.count) /=
                output_gain(1 / part.precisions[rail]);
    decode_all(std::move(soft));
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

//! A rail's MMSE estimate in one branch, and its soft output, which differs for four levels only.
//! A user's two rails have uncorrelated errors, so the second needs no decision on the first.
//! \param place of the rail in the branch's order
void viterbi_receiver::detect(
    branch& state, std::size_t index, int place, int rail, bool first_stage, float* soft) const
{
    const auto rails = d_linear.rows(), size = d_linear.cols();
    for (const auto& part : d_segments) {
        const auto weights =
            first_stage
                ? simd::operand<float>{part.predictors.data() + index * rails * rails + place, 0,
                                       rails}
                : simd::operand<float>{&part.couplings(rail, 0), 0};
        simd::multiply({weights,
                        {state.errors.data() + part.first, size},
                        soft + part.first,
                        0,
                        1,
                        first_stage ? place - place % d_modulation.rails() : rails,
                        part.count});
    }
    Eigen::Map<Eigen::RowVectorXf> out(soft, size);
    if (first_stage)
        out = d_linear.row(rail) - out;
    else
        out += state.decisions.row(rail);
    state.soft.row(rail) = out;
    if (d_modulation.has_four_levels())
        for (const auto& part : d_segments)
            out.segment(part.first, part.count) /= output_gain(
                1 / (first_stage ? part.weights[index * rails + place] : part.precisions[rail]));
}

void viterbi_receiver::run_branches(const std::vector<int>& orders, bool first_stage)
{
    const int users = d_everyone.size(), rails = d_modulation.rails();
    if (first_stage)
        d_decisions.setZero(d_linear.rows(), d_linear.cols());
    std::vector<branch> branches(orders.size() / users,
                                 {d_linear, d_decisions, d_linear - d_decisions});
    std::vector<int> next(branches.size());
    float_rows symbols(branches.size() * rails, d_linear.cols());
    byte_rows bits;
    d_bits.resize(d_decoders.code().information_bits(), users);
    // The branches go in step, so that their decoders share the vector lanes.
    for (int place = 0; place < users; place++) {
        for (std::size_t index = 0; index < branches.size(); index++) {
            next[index] = orders[index * users + place];
            for (int part = 0; part < rails; part++)
                detect(branches[index], index, place * rails + part, next[index] * rails + part,
                       first_stage, &symbols(index * rails + part, 0));
        }
        decode_rails(next, symbols, bits);
        d_bits.col(next[0]) = bits.col(0);
        for (Eigen::Index row = 0; row < symbols.rows(); row++) {
            auto& state = branches[row / rails];
            const int rail = next[row / rails] * rails + row % rails;
            state.decisions.row(rail) = symbols.row(row);
            state.errors.row(first_stage ? place * rails + row % rails : rail) =
                (first_stage ? state.soft : d_linear).row(rail) - symbols.row(row);
        }
    }
    d_decisions = branches[0].decisions;
    if (branches.size() > 1) {
        arbitrate(branches);
        decode_again();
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
            if (d_modulation.has_four_levels()) // that holds b̂ᵀb̂, which the likelihood does not
                cost.rowwise() -= state.decisions.colwise().squaredNorm().eval();
        }
        d_decisions = (cost.array() < least.array()).select(state.decisions, d_decisions);
        least = least.cwiseMin(cost);
    }
}

} // namespace gr::mud::kernel
