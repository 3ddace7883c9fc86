// SPDX-License-Identifier: GPL-3.0-or-later
// Cancels intersymbol interference with tentative decisions.
#include "kernel/simd/simd.h"

#include "kernel/detect/isi_canceller.h"

namespace gr::mud::kernel {

isi_canceller::isi_canceller(int users,
                             const detector_recipe& decisions,
                             constellation modulation,
                             sink output)
    : d_rails(users * modulation.rails()),
      d_modulation(modulation),
      d_kind(decisions.filter),
      d_output(std::move(output)),
      d_stages(users, decisions, modulation)
{
}

void isi_canceller::design(const signatures& model, double noise_variance)
{
    flush();
    d_announced = nullptr;
    d_plain.emplace(model, noise_variance, d_kind);
    d_stride = model.stride;
    d_reach = model.has_carrier_offsets() || !model.neighbours.empty()
                  ? 0
                  : (model.window() - 1) / model.stride;
    if (d_reach == 0)
        return;
    d_stages.design(d_plain->output_statistics());
    auto design = design_filters(model, noise_variance, d_kind, false);
    const auto responses = model.stacked();
    const auto overlap = responses.rows() - 2 * d_stride;
    for (auto& isi : d_isi)
        isi.setZero(d_reach * d_rails, overlap);
    for (Eigen::Index shift = 1; shift <= d_reach; shift++) {
        const auto size = responses.rows() - 2 * shift * d_stride;
        d_isi[0].block((d_reach - shift) * d_rails, 0, d_rails, size) =
            -responses.bottomRows(size).transpose().cast<float>();
        d_isi[1].block((shift - 1) * d_rails, overlap - size, d_rails, size) =
            -responses.topRows(size).transpose().cast<float>();
    }
    d_end_weights[0] = design.weights.topRows(overlap).cast<float>();
    d_end_weights[1] = design.weights.bottomRows(overlap).cast<float>();
    d_clean.emplace(std::move(design), model.stride);
}

void isi_canceller::emit(const feedforward& from, const float* rows, Eigen::Index count)
{
    if (count <= 0)
        return;
    d_output(std::exchange(d_announced, &from) == &from ? nullptr : &from.output_statistics(), rows,
             count);
    d_next += count;
}

void isi_canceller::apply(const sample* received, std::size_t count)
{
    // Long batches give the adaptive search enough unresolved intervals to fill its lanes.
    constexpr std::size_t batch = 1024;
    const Eigen::Index users = d_rails;
    for (std::size_t first = 0; first < count; first += batch) {
        const Eigen::Index size = std::min(batch, count - first), start = d_held * users;
        d_held += size;
        for (auto* rows : {&d_plain_rows, &d_clean_rows, &d_decisions})
            rows->conservativeResize(std::max(rows->size(), d_held * users));
        d_plain->apply(received + first * d_stride, size, &d_plain_rows[start]);
        if (d_reach == 0) {
            flush();
            continue;
        }
        d_clean->apply(received + first * d_stride, size, &d_clean_rows[start]);
        d_stages.apply(&d_plain_rows[start], size, &d_decisions[start]);
        std::transform(&d_decisions[start], d_decisions.data() + d_held * users,
                       &d_decisions[start],
                       [slicer = d_modulation](float soft) { return slicer.nearest(soft); });

        emit(*d_plain, &d_plain_rows[d_next * users], std::min(d_reach, d_held) - d_next);
        const auto ready = d_held - d_reach - d_next;
        if (ready <= 0)
            continue;
        float* clean = &d_clean_rows[d_next * users];
        const auto overlap = d_isi[0].cols();
        float_rows ends(ready, overlap);
        for (int side = 0; side < 2; side++) {
            simd::multiply({{&d_decisions[(side ? d_next + 1 : d_next - d_reach) * users], users},
                            {d_isi[side].data(), overlap},
                            ends.data(),
                            overlap,
                            ready,
                            d_reach * users,
                            overlap});
            simd::multiply({{ends.data(), overlap},
                            {d_end_weights[side].data(), users},
                            clean,
                            users,
                            ready,
                            overlap,
                            users,
                            true});
        }
        emit(*d_clean, clean, ready);
        for (auto* rows : {&d_plain_rows, &d_clean_rows, &d_decisions})
            std::copy(rows->data() + (d_next - d_reach) * users, rows->data() + d_held * users,
                      rows->data());
        d_next = d_reach;
        d_held = 2 * d_reach;
    }
}

void isi_canceller::flush()
{
    if (d_held > d_next)
        emit(*d_plain, &d_plain_rows[d_next * d_rails], d_held - d_next);
    d_held = d_next = 0;
}

} // namespace gr::mud::kernel
