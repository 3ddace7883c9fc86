// SPDX-License-Identifier: GPL-3.0-or-later
// Subtracts narrowband interferers from a stream, by prediction.
#include "kernel/front_end/interferer_canceller.h"

namespace gr::mud::kernel {
namespace {

//! Interferers that are tracked at once, and that the record keeps.
constexpr std::size_t most_interferers = 12, most_recorded = 32;
//! The power is watched, and interferers come and go, in pieces of this many chips.
constexpr int watched_chips = 4 * interferer_tracker::step_chips;
//! A piece with this many times the level has risen. The level keeps this share from piece to
//! piece.
constexpr double rise = 3, level_memory = 0.95;
//! Frames between routine searches, which take most of the time in clean air.
constexpr int frames_skipped = 15;

//! Takes `prediction` from those of its samples that are not missing.
void subtract_present(sample* samples, const sample* prediction, Eigen::Index count)
{
    for (Eigen::Index n = 0; n < count; n++)
        if (samples[n] != 0.f)
            samples[n] -= prediction[n];
}

void predict_all(const std::vector<interferer_tracker>& interferers, Eigen::VectorXcf& prediction)
{
    prediction.setZero();
    for (const auto& interferer : interferers)
        interferer.predict(prediction);
}

void update_all(std::vector<interferer_tracker>& interferers, const Eigen::VectorXcf& residual)
{
    const double energy = residual.squaredNorm(), count = (residual.array() != sample(0)).count();
    for (auto& interferer : interferers)
        interferer.update(residual, energy, count);
}

double energy_removed(const removed_carrier& interferer)
{
    return interferer.power * interferer.seconds;
}

} // namespace

interferer_canceller::interferer_canceller(const link_spec& link,
                                           double sample_rate,
                                           bool continuous)
    : d_sample_rate(sample_rate),
      d_samples_per_chip(std::lround(sample_rate / link.chip_rate)),
      d_search(link, d_samples_per_chip, continuous),
      d_meter(watched_chips * d_samples_per_chip),
      d_prediction(interferer_tracker::step_chips * d_samples_per_chip),
      d_step(d_prediction.size()),
      d_frame(d_search.frame_size()),
      d_in_frame(-d_frame.size())
{
}

std::size_t interferer_canceller::apply(sample* samples, std::size_t count, bool ended)
{
    std::size_t done = 0;
    while (done < count) {
        if (d_risen) {
            if (count - done >= static_cast<std::size_t>(d_frame.size()))
                search_ahead(samples + done);
            else if (!ended)
                break;
            d_risen = false;
        }
        const auto size = std::min(d_meter.room(), count - done);
        if (!d_interferers.empty())
            subtract(samples + done, size);
        if (d_in_frame >= 0)
            std::copy_n(samples + done, size, d_frame.data() + d_in_frame);
        d_in_frame += size;
        if (const auto piece = d_meter.add(samples + done, size))
            end_piece(*piece);
        done += size;
    }
    return done;
}

void interferer_canceller::subtract(sample* samples, std::size_t count)
{
    for (const auto* end = samples + count; samples < end;) {
        if (d_in_step == 0)
            predict_all(d_interferers, d_prediction);
        const auto size = std::min(d_step.size() - d_in_step, end - samples);
        subtract_present(samples, d_prediction.data() + d_in_step, size);
        std::copy_n(samples, size, d_step.data() + d_in_step);
        samples += size;
        d_in_step = (d_in_step + size) % d_step.size();
        if (d_in_step == 0)
            update_all(d_interferers, d_step);
    }
}

void interferer_canceller::end_piece(const piece_sums& piece)
{
    for (const auto& interferer : d_interferers)
        record(interferer, piece.count);
    d_interferers.erase(std::remove_if(d_interferers.begin(), d_interferers.end(),
                                       [](const auto& interferer) { return interferer.is_gone(); }),
                        d_interferers.end());
    const double power = std::isfinite(piece.energy) ? piece.energy / d_meter.size() : 0;
    d_risen = power > rise * d_level;
    d_level = std::max(power, level_memory * d_level);
    if (d_in_frame == d_frame.size()) {
        auto fresh = start_trackers(d_frame);
        run(fresh, d_frame);
        d_interferers.insert(d_interferers.end(), fresh.begin(), fresh.end());
        d_in_frame = -(fresh.empty() ? frames_skipped : 1) * d_frame.size();
    }
}

//! New trackers settle on the frame played backwards, which leaves them ready at its start.
void interferer_canceller::search_ahead(const sample* samples)
{
    d_frame = Eigen::VectorXcf::Map(samples, d_frame.size());
    auto known = d_interferers;
    run(known, d_frame);
    d_frame.reverseInPlace();
    d_frame = d_frame.conjugate();
    auto fresh = start_trackers(d_frame);
    run(fresh, d_frame);
    for (auto& interferer : fresh) {
        interferer.reverse();
        d_interferers.push_back(interferer);
    }
    d_in_frame = -(fresh.empty() ? frames_skipped : 1) * d_frame.size();
}

//! Trackers, at the frame's start, for those of its lines that have none.
interferer_canceller::trackers
interferer_canceller::start_trackers(const Eigen::VectorXcf& residual)
{
    trackers fresh;
    for (const auto& line : d_search.find(residual)) {
        const auto known =
            std::find_if(d_interferers.begin(), d_interferers.end(), [&](auto& interferer) {
                return std::abs(std::remainder(interferer.frequency() - line.frequency, 2 * M_PI)) <
                       d_search.reach(interferer.modulated || line.modulated);
            });
        if (known != d_interferers.end())
            known->modulated |= line.modulated;
        else if (d_interferers.size() + fresh.size() < most_interferers)
            fresh.emplace_back(line, d_samples_per_chip, !d_search.has_narrow_user());
    }
    return fresh;
}

//! Takes some interferers through a frame, and out of it.
void interferer_canceller::run(trackers& interferers, Eigen::VectorXcf& frame) const
{
    Eigen::VectorXcf prediction(d_step.size()), step(d_step.size());
    for (Eigen::Index n = 0; !interferers.empty() && n < frame.size(); n += d_step.size()) {
        predict_all(interferers, prediction);
        subtract_present(frame.data() + n, prediction.data(), prediction.size());
        std::copy_n(frame.data() + n, step.size(), step.data());
        update_all(interferers, step);
    }
}

void interferer_canceller::record(const interferer_tracker& interferer, std::size_t count)
{
    const double to_hz = d_sample_rate / (2 * M_PI), seconds = count / d_sample_rate,
                 frequency_hz = std::remainder(interferer.frequency(), 2 * M_PI) * to_hz;
    if (!(interferer.power() * seconds > 0))
        return;
    auto entry = std::find_if(d_removed.begin(), d_removed.end(), [&](const auto& earlier) {
        return std::abs(earlier.frequency_hz - frequency_hz) <
               d_search.reach(interferer.modulated) * to_hz;
    });
    if (entry == d_removed.end()) {
        if (d_removed.size() == most_recorded) {
            d_removed = removed();
            d_removed.pop_back();
        }
        entry = d_removed.insert(d_removed.end(), {frequency_hz, 0, 0});
    }
    const double energy = energy_removed(*entry) + interferer.power() * seconds;
    entry->frequency_hz +=
        (frequency_hz - entry->frequency_hz) * interferer.power() * seconds / energy;
    entry->seconds += seconds;
    entry->power = energy / entry->seconds;
}

std::vector<removed_carrier> interferer_canceller::removed() const
{
    auto all = d_removed;
    std::stable_sort(all.begin(), all.end(),
                     [](auto& a, auto& b) { return energy_removed(a) > energy_removed(b); });
    return all;
}

} // namespace gr::mud::kernel
