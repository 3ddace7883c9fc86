// SPDX-License-Identifier: GPL-3.0-or-later
// Detects the symbols of asynchronous users jointly.
#include "kernel/continuous/detection.h"
#include "kernel/math/algebra.h"

namespace gr::mud::kernel::despreading {
namespace {

//! \param products Re(PᴴP)
//! \param matched  Re(Pᴴr)
Eigen::VectorXf detect_group(const detector_recipe& recipe,
                             matrix products,
                             const real_vector& matched,
                             double noise_variance)
{
    const Index size = matched.size(), values = (size + 1) / 2;
    const real_vector powers = products.diagonal();
    // The products are sums in single precision, and two signatures may coincide.
    products.diagonal() *= 1 + 1e-4;
    cholesky(products);
    const matrix factor = products.triangularView<Eigen::Lower>();
    signatures model{complex_matrix::Zero(values, size), static_cast<int>(values), powers};
    Eigen::Map<matrix>(reinterpret_cast<double*>(model.responses.data()), 2 * values, size)
        .topRows(size) = factor.transpose();
    Eigen::VectorXcf received = Eigen::VectorXcf::Zero(values);
    Eigen::Map<Eigen::VectorXf>(reinterpret_cast<float*>(received.data()), size) =
        factor.triangularView<Eigen::Lower>().solve(matched).cast<float>();
    Eigen::VectorXf soft(size);
    detect(recipe, model, noise_variance, received.data(), 1, soft.data());
    return soft;
}

} // namespace

void detect_jointly(const detector_recipe& recipe,
                    const window& signal,
                    Index length,
                    std::vector<track>& tracks)
{
    std::vector<track::symbol*> all;
    for (auto& user : tracks)
        for (auto& symbol : user.symbols)
            if (symbol.energy * std::norm(symbol.gain) > 1e-12)
                all.push_back(&symbol);
    std::stable_sort(all.begin(), all.end(), [](auto* a, auto* b) { return a->at < b->at; });
    const Index count = all.size(), users = tracks.size();

    // For each symbol, its product with itself and with each later one that it overlaps.
    std::vector<std::vector<double>> overlaps(count);
    real_vector matched_residual(count), cancelled(count);
    for (Index n = 0; n < count; n++) {
        const auto& a = *all[n];
        overlaps[n].push_back(a.energy * std::norm(a.gain));
        for (Index later = n + 1; later < count && all[later]->at < a.at + length; later++) {
            const auto& b = *all[later];
            const Index lag = b.at - a.at;
            overlaps[n].push_back(std::real(
                std::conj(a.gain) * b.gain *
                correlation(a.response.tail(length - lag), b.response.head(length - lag))));
        }
        matched_residual[n] = std::real(
            std::conj(a.gain) * correlation(a.response, signal.residual.segment(a.at, length)));
        cancelled[n] = a.cancelled;
    }

    const Index kept = std::max<Index>(2 * users, 8);
    for (Index next = 0; next < count; next += kept) {
        const Index first = std::max<Index>(next - users, 0);
        const Index size = std::min(next + kept + users, count) - first;
        matrix products = matrix::Zero(size, size);
        for (Index n = 0; n < size; n++)
            for (Index lag = 0; lag < std::min<Index>(overlaps[first + n].size(), size - n); lag++)
                products(n, n + lag) = products(n + lag, n) = overlaps[first + n][lag];
        // The group's own symbols are put back; those outside it stay cancelled.
        const auto soft = detect_group(recipe, products,
                                       matched_residual.segment(first, size) +
                                           products * cancelled.segment(first, size),
                                       signal.power * signal.colouring);
        for (Index n = next; n < std::min(next + kept, count); n++)
            all[n]->soft = soft[n - first];
    }
}

} // namespace gr::mud::kernel::despreading
