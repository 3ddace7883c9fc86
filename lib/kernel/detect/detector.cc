// SPDX-License-Identifier: GPL-3.0-or-later
// Assembles a named detector from the feedforward filter and the feedback stages.
#include "kernel/math/require.h"
#include "kernel/simd/simd.h"

#include "kernel/detect/detector.h"
#include "kernel/detect/isi_canceller.h"
#include "kernel/math/finite.h"

namespace gr::mud::kernel {
namespace {

struct named_detector {
    const char* name;
    std::optional<cancellation> first, second;
};

constexpr named_detector named_detectors[] = {
    {"matched-filter", {}, {}},
    {"linear", {}, {}},
    {"s-df", cancellation::successive, {}},
    {"p-df", {}, cancellation::parallel},
    {"iss-df", cancellation::successive, cancellation::successive},
    {"isp-df", cancellation::successive, cancellation::parallel},
    {"spa-df", cancellation::arbitrated, {}},
    {"ispas-df", cancellation::arbitrated, cancellation::successive},
    {"ispap-df", cancellation::arbitrated, cancellation::parallel},
    {"ispaspa-df", cancellation::arbitrated, cancellation::arbitrated},
    {"near-ml", cancellation::arbitrated, cancellation::arbitrated},
};

//! A detector's name in any letter case, or "mmse" for the linear one, as the table has it.
std::string spelled(std::string name)
{
    for (char& letter : name)
        letter = letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter;
    return name == "mmse" ? "linear" : name;
}

} // namespace

std::vector<std::string> detector_recipe::names()
{
    std::vector<std::string> all;
    for (const auto& detector : named_detectors)
        all.emplace_back(detector.name);
    return all;
}

detector_recipe::detector_recipe(const std::string& typed_name,
                                 int branches,
                                 const std::string& arbitration,
                                 const std::string& filter)
    : filter(filter_kind_named(filter)), branches(branches), rule(arbitration_named(arbitration))
{
    static const auto all_names = names();
    const auto name = spelled(typed_name);
    const auto& detector = named_detectors[choose("detector", name, all_names)];
    check_branches(branches, 1);
    if (name == "matched-filter")
        this->filter = filter_kind::matched;
    else
        require(this->filter != filter_kind::matched, "filter is 'matched', but ", name,
                " needs an MMSE filter: 'widely-linear' or 'strictly-linear'");
    first_branches = detector.first == cancellation::arbitrated ? branches : detector.first ? 1 : 0;
    second = detector.second;
    if ((searches = name == "near-ml")) {
        order = ordering::sinr;
        rule = kernel::arbitration::joint;
    }
}

void detector_recipe::check_coded(int users) const
{
    require(first_branches == all_orders ? users <= 4 : first_branches <= 64,
            "a coded receiver takes at most 64 branches, or 'all' for up to 4 users");
}

detector_recipe detector_recipe::without_decoders(int users) const
{
    detector_recipe plain = *this;
    if (searches) {
        // There are 2 * users spread orders; the cap bounds the cost of the hardest intervals.
        constexpr int most_searched = 128;
        plain.first_branches = std::min(2 * users, most_searched);
        plain.second = cancellation::successive;
    }
    return plain;
}

feedback_stages::feedback_stages(int users, const detector_recipe& given, constellation modulation)
    : d_rails(users * modulation.rails())
{
    const auto recipe = given.without_decoders(d_rails);
    if (recipe.first_branches != 0)
        d_first.emplace(users, recipe.first_branches, recipe.rule, recipe.order, recipe.searches,
                        modulation);
    if (recipe.second)
        d_second.emplace(users, *recipe.second, recipe.branches, recipe.rule, modulation);
}

void feedback_stages::design(const statistics& of_linear)
{
    if (d_first)
        d_first->design(of_linear);
    if (d_second)
        d_second->design(of_linear, true);
}

void feedback_stages::apply(const float* linear, std::size_t count, float* soft)
{
    if (d_first && d_second)
        d_first->apply(linear, count, soft, *d_second);
    else if (d_first)
        d_first->apply(linear, count, soft);
    else if (d_second)
        d_second->apply(linear, linear, count, soft);
    else
        std::copy_n(linear, count * d_rails, soft);
}

void detect(const detector_recipe& recipe,
            const signatures& model,
            double noise_variance,
            const sample* received,
            std::size_t count,
            float* soft)
{
    const int users = model.users() / model.modulation.rails();
    feedback_stages stages(users, recipe, model.modulation);
    if (recipe.searches) {
        check_finite(received, count ? (count - 1) * model.stride + model.window() : 0);
        isi_canceller filter(users, recipe, model.modulation,
                             [&](const statistics* fresh, const float* linear, std::size_t size) {
                                 auto* const designed = filter.fitting_stages();
                                 if (fresh && !designed)
                                     stages.design(*fresh);
                                 (designed ? *designed : stages).apply(linear, size, soft);
                                 soft += size * model.users();
                             });
        filter.design(model, noise_variance);
        filter.apply(received, count);
        return filter.flush();
    }
    const feedforward filter(model, noise_variance, recipe.filter);
    stages.design(filter.output_statistics());
    constexpr std::size_t batch = simd::cached_intervals;
    Eigen::VectorXf room(batch * model.users() + simd::most_lanes);
    float* const linear = simd::on_boundary(room.data());
    for (std::size_t first = 0; first < count; first += batch) {
        const auto size = std::min(batch, count - first);
        filter.apply(received + first * model.stride, size, linear);
        // Any NaN or infinity among the chips shows here, where there is less to look through.
        if (simd::first_beyond(linear, size * model.users(), 1e30f) < size * model.users())
            check_finite(received, (count - 1) * model.stride + model.window());
        stages.apply(linear, size, soft + first * model.users());
    }
}

} // namespace gr::mud::kernel
