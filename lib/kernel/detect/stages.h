// SPDX-License-Identifier: GPL-3.0-or-later
// The decision-feedback stages of the uncoded detectors.
#pragma once

#include "kernel/detect/feedforward.h"
#include "kernel/detect/orders.h"
#include "kernel/detect/tree_search.h"

#include <array>

namespace gr::mud::simd {
struct stage_plan;
}

namespace gr::mud::kernel {

class cancelling_stage;

//! The first stage, eq. (9)-(12) and (19)-(22): S-DF in several orders, then arbitration. A branch
//! predicts the linear output's error from the errors of the users that it has already decided.
//! In both stages, arrays and statistics have a place for each rail, and a user's two rails follow
//! each other in the orders.
class MUD_API successive_stage
{
public:
    //! \param adaptive tries up to `branches` spread_orders(), but on each symbol interval only
    //!                 until enough of them agree, and runs a tree_search where they do not; it
    //!                 needs joint arbitration
    successive_stage(int users,
                     int branches,
                     arbitration rule,
                     ordering order = ordering::power,
                     bool adaptive = false,
                     constellation modulation = {});

    void design(const statistics& of_linear);

    //! \param linear  the feedforward output [count x rails]
    //! \param soft    [count x rails]
    //! \param winners the branch that each soft output came from [count x rails], or null; the
    //!                tree search counts as one more branch
    void apply(const float* linear, std::size_t count, float* soft, float* winners = nullptr);
    //! The same and then `next`, which is quicker than one call of each.
    void apply(const float* linear, std::size_t count, float* soft, cancelling_stage& next);

private:
    void search(const float* linear, std::size_t count, float* soft, float* winners);
    void search_tree(const float* linear, float metric, float* soft, float* winners);
    simd::stage_plan plan(int branches);

    int d_rails, d_branches;
    constellation d_modulation;
    arbitration d_rule;
    ordering d_order;
    bool d_adaptive;
    matrix d_error_covariance;
    std::vector<int> d_orders;
    std::vector<float> d_weights;
    Eigen::VectorXf d_predictors, d_input_scales, d_scratch;
    std::optional<tree_search> d_tree;
    bool d_tree_is_designed = false;
    Eigen::VectorXf d_unresolved[3]; // linear, soft and winners, gathered
    std::vector<float> d_metrics, d_votes;
    std::vector<std::size_t> d_intervals;
};

//! A later stage, eq. (13)-(14) and (23)-(27): each user is detected with all others cancelled,
//! by this stage's decisions where it has made them and the previous stage's elsewhere.
class MUD_API cancelling_stage
{
public:
    //! \param branches counts for cancellation::arbitrated only
    cancelling_stage(int users,
                     cancellation kind,
                     int branches,
                     arbitration rule,
                     constellation modulation = {});

    //! \param reversed the orders run backwards
    void design(const statistics& of_linear, bool reversed);

    //! All arrays are [count x rails]; `soft` may be `previous`.
    void apply(const float* linear, const float* previous, std::size_t count, float* soft);

private:
    friend class successive_stage;
    simd::stage_plan plan();

    int d_rails, d_branches;
    constellation d_modulation;
    arbitration d_rule;
    std::vector<int> d_orders;
    float_rows d_couplings;
    Eigen::VectorXf d_precisions, d_input_scales, d_scratch;
};

} // namespace gr::mud::kernel
