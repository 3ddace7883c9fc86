// SPDX-License-Identifier: GPL-3.0-or-later
// The detectors on any linear model, received = matrix * symbols + noise.
#include "kernel/detect/batch_detector.h"
#include "kernel/detect/detector.h"
#include "kernel/detect/feedback_design.h"
#include "kernel/math/require.h"

#include "kernel/detect/matrix_detector.h"

namespace gr::mud::kernel {
namespace {

//! A column's energy must stay under this, so that sums of squares fit in single precision.
constexpr double most_column_energy = 1e30;

template <typename T>
void check_received(const linear_models<T>& models)
{
    const std::size_t size = 2 * models.count * models.rows,
                      at = simd::first_beyond(reinterpret_cast<const float*>(models.received), size,
                                              std::sqrt(most_column_energy));
    if (at < size)
        refuse("received[", at / 2 / models.rows, ", ", at / 2 % models.rows, "] is ",
               models.received[at / 2], ", but must be finite and under 1e15");
}

template <typename T>
void check_column(const linear_models<T>& models, std::size_t index, int column, double energy)
{
    if (!(energy < most_column_energy))
        refuse("matrix[", models.shared ? "" : std::to_string(index) + ", ", ":, ", column,
               "] has the norm ", std::sqrt(energy), ", but must be finite and under 1e15");
}

void check_result(const float* values, std::size_t size)
{
    require(simd::first_beyond(values, size, std::numeric_limits<float>::max()) == size,
            "received is so large beside matrix and noise_variance that the result overflows");
}

template <typename T>
signatures model_of(const linear_models<T>& models, std::size_t index)
{
    using rows = Eigen::Matrix<std::complex<T>, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
    signatures model{rows::Map(models.matrices + index * models.rows * models.columns, models.rows,
                               models.columns)
                         .template cast<std::complex<double>>(),
                     models.rows};
    model.powers = model.responses.colwise().squaredNorm();
    for (int column = 0; column < models.columns; column++)
        check_column(models, index, column, model.powers[column]);
    return on_rails(std::move(model), models.modulation);
}

template <typename T>
bool goes_in_batches(const detector_recipe& recipe, const linear_models<T>& models)
{
    // With more rails than dimensions, near-ml's branches can agree on a plausible wrong vector.
    // A batch_detector always searches the tree.
    const bool needs_tree =
        recipe.searches && models.columns * models.modulation.rails() > 2 * models.rows;
    return (!models.shared || needs_tree) &&
           batch_filter::suits(recipe.filter, models.modulation, models.rows, models.columns);
}

//! Loads `filter` with one batch after another, and calls use(first, count) on each.
template <typename T, typename Use>
void each_batch(const linear_models<T>& models, batch_filter& filter, Use&& use)
{
    for (std::size_t first = 0; first < models.count; first += filter.capacity()) {
        const int count = std::min<std::size_t>(filter.capacity(), models.count - first);
        const std::size_t step = models.shared ? 0 : models.rows * models.columns;
        filter.load(models.matrices + first * step, step, models.received + first * models.rows,
                    models.rows, count, models.noise_variance);
        for (int lane = 0; lane < count; lane++)
            for (int column = 0; column < models.columns; column++)
                check_column(models, first + lane, column, filter.power(lane, column));
        use(first, count);
    }
}

//! Calls use(model, first, count) on each matrix, with the vectors that it serves.
template <typename T, typename Use>
void each_matrix(const linear_models<T>& models, Use&& use)
{
    for (std::size_t index = 0; index < (models.shared ? 1 : models.count); index++)
        use(model_of(models, index), index, models.shared ? models.count : 1);
}

} // namespace

//! Turns linear MMSE estimates of rails of unit energy into LLRs.
class matrix_demapper
{
public:
    matrix_demapper(int columns, constellation modulation, bool searches) : d_modulation(modulation)
    {
        if (searches)
            d_tree.emplace(columns * modulation.rails(), modulation, true);
    }

    void design(const matrix& error_covariance)
    {
        d_variances = error_covariance.diagonal();
        if (d_tree)
            d_tree->design(error_covariance);
    }

    void demap(const float* estimates, float* llrs)
    {
        if (d_tree) {
            d_tree->search(estimates);
            return d_tree->llrs(llrs);
        }
        const int rails = d_modulation.rails();
        const float energy = d_modulation.rail_energy();
        for (Eigen::Index rail = 0; rail < d_variances.size();
             rail += rails, llrs += d_modulation.bits()) {
            const float gain = output_gain(d_variances[rail]);
            const sample estimate(estimates[rail], rails > 1 ? estimates[rail + 1] : 0);
            d_modulation.demap(estimate * (std::sqrt(energy) / gain),
                               2 * energy * d_variances[rail] / gain, llrs);
        }
    }

private:
    const constellation d_modulation;
    std::optional<tree_search> d_tree;
    real_vector d_variances;
};

template <typename T>
static void
write_symbols(const detector_recipe& recipe, const linear_models<T>& models, float* soft)
{
    const std::size_t rails = models.columns * models.modulation.rails();
    if (!goes_in_batches(recipe, models))
        return each_matrix(
            models, [&](const signatures& model, std::size_t first, std::size_t count) {
                detect(recipe, model, models.noise_variance, models.received + first * models.rows,
                       count, soft + first * rails);
            });
    batch_detector detector(models.columns, recipe, models.modulation);
    each_batch(models, detector.filter(),
               [&](std::size_t first, int count) { detector.detect(count, soft + first * rails); });
}

template <typename T>
static void write_llrs(const detector_recipe& recipe, const linear_models<T>& models, float* llrs)
{
    const std::size_t bits = models.columns * models.modulation.bits();
    matrix_demapper demapper(models.columns, models.modulation, recipe.searches);
    Eigen::VectorXf estimates(models.columns * models.modulation.rails());
    if (!goes_in_batches(recipe, models))
        return each_matrix(
            models, [&](const signatures& model, std::size_t first, std::size_t count) {
                const feedforward filter(model, models.noise_variance, recipe.filter);
                const matrix& covariance = filter.output_statistics().error_covariance;
                const Eigen::VectorXf scales = input_scales(covariance, models.modulation);
                demapper.design(covariance);
                for (std::size_t n = first; n < first + count; n++) {
                    filter.apply(models.received + n * models.rows, 1, estimates.data());
                    estimates.array() *= scales.array();
                    demapper.demap(estimates.data(), llrs + n * bits);
                }
            });
    batch_filter filter(models.columns, models.modulation);
    statistics of_linear;
    each_batch(models, filter, [&](std::size_t first, int count) {
        filter.solve(batch_filter::errors::covariance);
        for (int lane = 0; lane < count; lane++) {
            filter.get_statistics(lane, of_linear);
            demapper.design(of_linear.error_covariance);
            for (int rail = 0; rail < filter.rails(); rail++)
                estimates[rail] = filter.estimate(lane, rail);
            demapper.demap(estimates.data(), llrs + (first + lane) * bits);
        }
    });
}

template <typename T>
void detect_matrix(const detector_recipe& recipe, const linear_models<T>& models, float* soft)
{
    check_received(models);
    write_symbols(recipe, models, soft);
    check_result(soft, models.count * models.columns * models.modulation.rails());
}

template <typename T>
void matrix_llrs(const detector_recipe& recipe, const linear_models<T>& models, float* llrs)
{
    check_received(models);
    write_llrs(recipe, models, llrs);
    check_result(llrs, models.count * models.columns * models.modulation.bits());
}

template void detect_matrix(const detector_recipe&, const linear_models<float>&, float*);
template void detect_matrix(const detector_recipe&, const linear_models<double>&, float*);
template void matrix_llrs(const detector_recipe&, const linear_models<float>&, float*);
template void matrix_llrs(const detector_recipe&, const linear_models<double>&, float*);

} // namespace gr::mud::kernel
