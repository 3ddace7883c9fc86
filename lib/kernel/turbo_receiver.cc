// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/require.h"
#include "kernel/simd/simd.h"

#include <gnuradio/mud/kernel/llr.h>
#include <gnuradio/mud/kernel/turbo_receiver.h>

#include <numeric>

namespace gr::mud::kernel {
namespace {

//! Successive passes take this many groups in turn; more gain little and leave vector lanes empty.
constexpr int successive_groups = 4;
//! A user is sure once no information bit's LLR is under this.
constexpr float sure_llr = 13;

} // namespace

struct turbo_receiver::beliefs {
    float_rows posterior;      //!< the decoders' means of the symbols [users x block_size]
    float_rows estimates;      //!< what is cancelled [users x block_size]
    real_vector variances;     //!< of the estimates' errors [users]
    Eigen::VectorXcf residual; //!< the received values less the estimates
    byte_rows bits;            //!< [information_bits x users]
    std::vector<bool> settled; //!< [users]

    bool finished() const
    {
        return std::find(settled.begin(), settled.end(), false) == settled.end();
    }
};

turbo_receiver::turbo_receiver(const code_spec& code,
                               std::shared_ptr<const interleaver_bank> interleavers,
                               const detector_recipe& recipe,
                               int iterations,
                               bool early_stopping)
    : d_decoders(code, std::move(interleavers)),
      d_recipe(recipe),
      d_iterations(iterations),
      d_early_stopping(early_stopping),
      d_everyone(d_decoders.users())
{
    require_range("iterations", iterations, 1, 1000);
    recipe.check_coded(d_decoders.users());
    std::iota(d_everyone.begin(), d_everyone.end(), 0);
}

void turbo_receiver::decode(const signatures& model,
                            double noise_variance,
                            const sample* received,
                            std::uint8_t* bits)
{
    const int users = d_decoders.users(), size = d_decoders.code().block_size();
    require(model.users() == users, "the signatures are of ", model.users(),
            " users, but the receiver has ", users);
    d_model = model;
    d_noise_variance = noise_variance;
    d_base_order = d_recipe.order == ordering::power
                       ? power_order(model.powers)
                       : sinr_order(design_filters(model, noise_variance, d_recipe.filter)
                                        .of_output.error_covariance);
    if (d_recipe.first_branches == 0 && !d_recipe.second)
        d_fixed_weights = design_filters(model, noise_variance, d_recipe.filter).weights;

    const float_rows zeros = float_rows::Zero(users, size);
    beliefs state{zeros,
                  zeros,
                  real_vector::Ones(users),
                  Eigen::Map<const Eigen::VectorXcf>(
                      received, Eigen::Index{size - 1} * model.stride + model.window()),
                  byte_rows::Zero(d_decoders.code().information_bits(), users),
                  std::vector<bool>(users)};
    for (int user = 0; user < users; user++)
        state.settled[user] = model.powers[user] == 0;
    bool stalled = false;
    for (int iteration = 0; iteration < d_iterations; iteration++) {
        if (!stalled) {
            run_stage(state, d_recipe.first_branches, false);
            if (d_recipe.second)
                run_stage(state, d_recipe.second_branches(), true);
            stalled = d_early_stopping && iteration > 0 &&
                      std::equal(bits - state.bits.size(), bits, state.bits.data());
        }
        bits = std::copy_n(state.bits.data(), state.bits.size(), bits);
    }
}

//! \param branches 0 for one parallel pass
void turbo_receiver::run_stage(beliefs& state, int branches, bool reversed)
{
    if (state.finished())
        return;
    if (branches == 0)
        return sweep(state, d_everyone.data(), 1);
    const auto orders = branch_orders(d_base_order, branches, reversed);
    if (orders.size() == d_everyone.size())
        return sweep(state, orders.data(), successive_groups);
    std::vector<beliefs> results;
    for (std::size_t first = 0; first < orders.size(); first += d_everyone.size()) {
        sweep(results.emplace_back(state), &orders[first], successive_groups);
        if (results.back().finished()) {
            state = std::move(results.back());
            return;
        }
    }
    arbitrate(results, state);
    sweep(state, d_everyone.data(), 1);
}

void turbo_receiver::sweep(beliefs& state, const int* order, int groups)
{
    std::vector<int> open;
    std::copy_if(order, order + d_everyone.size(), std::back_inserter(open),
                 [&](int user) { return !state.settled[user]; });
    // Where there are enough users, groups are multiples of four, which the decoders take at once.
    const std::size_t unit = open.size() >= 16 ? 4 : 1, units = (open.size() + unit - 1) / unit;
    const auto edge = [&](int group) {
        return open.begin() + std::min(open.size(), (units * group + groups - 1) / groups * unit);
    };
    for (int group = 0; group < groups; group++)
        if (edge(group) != edge(group + 1))
            renew(state, {edge(group), edge(group + 1)});
}

//! The group's soft outputs [group x block_size], each with all but its own estimate cancelled.
//! \param edge_variances what the neighbouring blocks' unknown symbols add to the outputs at the
//!                       block's two ends [group x symbols that they reach x 2]
float_rows turbo_receiver::detect(const beliefs& state,
                                  const std::vector<int>& group,
                                  std::vector<float>& edge_variances) const
{
    matrix weights;
    if (d_fixed_weights.size() > 0) {
        weights = d_fixed_weights(Eigen::all, group);
    } else {
        const real_vector doubts = state.variances.cwiseMax(1e-4).cwiseSqrt();
        const signatures doubtful{
            d_model.responses * doubts.asDiagonal(), d_model.stride, {}, d_model.turns};
        weights =
            design_filters(doubtful, d_noise_variance, d_recipe.filter).weights(Eigen::all, group);
    }
    const auto responses = d_model.stacked();
    const Eigen::Index rows = responses.rows(), step = 2 * d_model.stride;
    edge_variances.clear();
    for (std::size_t n = 0; n < group.size(); n++) {
        auto filter = weights.col(n);
        const double gain = filter.dot(responses.col(group[n]));
        filter *= gain > 0 ? 1 / gain : 0;
        const auto first = edge_variances.size();
        for (auto shift = step; shift < rows; shift += step) {
            edge_variances.push_back(filter.head(rows - shift)
                                         .transpose()
                                         .lazyProduct(responses.bottomRows(rows - shift))
                                         .squaredNorm());
            edge_variances.push_back(filter.tail(rows - shift)
                                         .transpose()
                                         .lazyProduct(responses.topRows(rows - shift))
                                         .squaredNorm());
        }
        for (auto at = edge_variances.size(); at-- > first + 2;)
            edge_variances[at - 2] += edge_variances[at];
    }
    float_rows filtered(state.estimates.cols(), group.size());
    feedforward({weights, {}}, d_model.stride, d_model.of(group).turns)
        .apply(state.residual.data(), filtered.rows(), filtered.data());
    return filtered.transpose() + state.estimates(group, Eigen::all);
}

void turbo_receiver::renew(beliefs& state, const std::vector<int>& group)
{
    std::vector<float> edge_variances;
    float_rows llrs = detect(state, group, edge_variances);
    const Eigen::Index members = llrs.rows(), size = llrs.cols(),
                       reach = edge_variances.size() / members / 2;
    const auto edge = std::min(reach, size / 4);
    std::vector<soft_model> models;
    float_rows means(members, size), information;
    for (Eigen::Index n = 0; n < members; n++) {
        const auto model = models.emplace_back(fit_soft_model(&llrs(n, edge), size - 2 * edge));
        llrs.row(n) *= model.llr_scale();
        for (Eigen::Index at = 0; at < 2 * edge; at++)
            llrs(n, at % 2 ? size - 1 - at / 2 : at / 2) *=
                model.variance / (model.variance + edge_variances[2 * n * reach + at]);
        means.row(n) = model.calibrated(llrs.row(n).array());
    }
    d_decoders.bcjr(group, false, means, information);
    simd::symbol_means(means.data(), means.size(), means.data());

    float_rows changes(members, size);
    for (Eigen::Index n = 0; n < members; n++) {
        const int user = group[n];
        // A-posteriori means echo the noise that the detector just saw, and fed back whole they
        // lock errors in. Dividing that Gaussian out again is expectation propagation.
        const float doubt = std::max(1 - means.row(n).squaredNorm() / size, 0.f);
        const float precision = models[n].amplitude * models[n].llr_scale() / 2;
        const float echo = std::min(doubt * precision, 0.6f);
        const float own = precision > 0 ? echo / precision / 2 : 0;
        changes.row(n) =
            (means.row(n) - own * llrs.row(n)) / (1 - echo) - state.estimates.row(user);
        state.estimates.row(user) += changes.row(n);
        state.variances[user] = doubt / (1 - echo);
        state.posterior.row(user) = means.row(n);
        state.bits.col(user) = (information.col(n).array() < 0).cast<std::uint8_t>();
        state.settled[user] =
            d_early_stopping && information.col(n).cwiseAbs().minCoeff() > sure_llr;
    }
    subtract(changes, group, state.residual);
}

void turbo_receiver::subtract(const float_rows& symbols,
                              const std::vector<int>& group,
                              Eigen::VectorXcf& from) const
{
    const float_rows negated = -symbols.transpose();
    superposer(d_model.of(group)).add(negated.data(), negated.rows(), from.data());
}

//! Eq. (39), among the branches' soft estimates.
void turbo_receiver::arbitrate(const std::vector<beliefs>& branches, beliefs& state) const
{
    const auto users = state.estimates.rows(), size = state.estimates.cols();
    const Eigen::RowVectorXf energies = d_model.responses.colwise().squaredNorm().cast<float>();
    float_rows picked = state.estimates, least = float_rows::Constant(users, size, INFINITY),
               cost = least;
    state.variances.setZero();
    for (const auto& branch : branches) {
        const float_rows doubts = 1 - branch.posterior.array().square();
        if (d_recipe.rule == arbitration::nearest) {
            cost = doubts;
        } else { // the expected squared distance from the received window
            Eigen::VectorXcf left = branch.residual;
            subtract(branch.posterior - branch.estimates, d_everyone, left);
            Eigen::RowVectorXf distances = energies.lazyProduct(doubts);
            for (Eigen::Index n = 0; n < size; n++)
                distances[n] += left.segment(n * d_model.stride, d_model.window()).squaredNorm();
            cost.rowwise() = distances;
        }
        picked = (cost.array() < least.array()).select(branch.estimates, picked);
        least = least.cwiseMin(cost);
        state.variances += branch.variances / branches.size();
    }
    subtract(picked - state.estimates, d_everyone, state.residual);
    state.estimates = picked;
}

} // namespace gr::mud::kernel
