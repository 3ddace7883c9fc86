// SPDX-License-Identifier: GPL-3.0-or-later
// Counts the errors of several uncoded detectors, at several noise levels, on one simulated signal.
#include "kernel/detect/detector.h"
#include "kernel/math/require.h"
#include "kernel/sim/simulation.h"
#include "kernel/simd/simd.h"

#include "kernel/sim/trials.h"

namespace gr::mud::kernel {
namespace {

struct designed_trial {
    std::optional<feedforward> filter; //!< empty if the trial before has the same
    feedback_stages stages;
};

std::vector<designed_trial> design_trials(const signatures& model, const std::vector<trial>& trials)
{
    std::vector<designed_trial> designs;
    designs.reserve(trials.size());
    const feedforward* filter = nullptr;
    for (std::size_t n = 0; n < trials.size(); n++) {
        const auto& [recipe, noise_variance] = trials[n];
        require(!recipe.searches, "near-ml needs a whole run of symbols at once");
        designs.push_back(
            {{}, {model.users() / model.modulation.rails(), recipe, model.modulation}});
        if (n == 0 || noise_variance != trials[n - 1].noise_variance ||
            recipe.filter != trials[n - 1].recipe.filter)
            filter = &designs[n].filter.emplace(model, noise_variance, recipe.filter);
        designs[n].stages.design(filter->output_statistics());
    }
    return designs;
}

//! Makes the data and the noiseless chips of a run, a few symbols at a time.
class signal_source
{
public:
    //! \param symbols in the run, the pilot included
    signal_source(const link_spec& link, const signatures& model, std::size_t symbols)
        : d_link(link),
          d_modulation(model.modulation),
          d_superposer(model),
          d_symbols(symbols),
          d_stride(model.stride),
          d_reach((model.window() - 1) / model.stride),
          d_sent(simd::cached_intervals + 2 * d_reach, model.users()),
          d_room((simd::cached_intervals + 3 * d_reach) * d_stride + simd::most_lanes)
    {
    }

    //! Returns the chips of `count` data symbols from number `first` on, and those symbols.
    std::pair<const sample*, const float*> make(std::size_t first, std::size_t count)
    {
        // The neighbours whose tails overlap these symbols are made too. The pilot is number 0.
        const std::size_t own = first + 1, from = own - std::min(own, d_reach),
                          to = std::min(own + count + d_reach, d_symbols), pilots = from == 0;
        if (pilots) {
            d_sent.row(0).setZero();
            d_sent(0, Eigen::seqN(0, d_link.users(), d_modulation.rails())) =
                d_link.pilot_symbols();
        }
        random_data(d_link.seed, from + pilots - 1, to - from - pilots, d_link.users(),
                    &d_sent(pilots, 0), d_modulation);
        sample* const chips = simd::on_boundary(d_room.data());
        clear_samples(chips, (to - from + d_reach) * d_stride);
        d_superposer.add(d_sent.data(), to - from, chips);
        return {chips + (own - from) * d_stride, &d_sent(own - from, 0)};
    }

private:
    const link_spec& d_link;
    const constellation d_modulation;
    const superposer d_superposer;
    const std::size_t d_symbols, d_stride;
    const std::size_t d_reach; // the later symbols that a symbol's multipath tail overlaps
    float_rows d_sent;
    Eigen::VectorXcf d_room;
};

} // namespace

void count_trial_errors(const link_spec& link,
                        const channel_state& channels,
                        std::size_t count,
                        std::uint64_t first_noise,
                        const std::vector<trial>& trials,
                        std::int32_t* errors)
{
    require(link.pilots == 1 && !link.long_codes && channels.turns.size() == 0,
            "trials need one pilot, short codes and no carrier offsets");
    const auto model =
        on_rails(effective_signatures(link.unit_codes(), channels), constellation(link));
    auto designs = design_trials(model, trials);
    signal_source source(link, model, count + 2);
    const int rails = link.rails(), users = link.users();
    constexpr std::size_t batch = simd::cached_intervals;
    const std::size_t most_floats =
        simd::whole_vectors(2 * (batch * model.stride + model.window()));
    Eigen::VectorXf room(2 * batch * rails + 2 * most_floats + simd::most_lanes);
    float *const linear = simd::on_boundary(room.data()), *const soft = linear + batch * rails,
                 *const noise = soft + batch * rails, *const spare = noise + most_floats;
    Eigen::VectorXi in_batch(users);
    std::fill_n(errors, trials.size() * users, 0);

    for (std::size_t first = 0; first < count; first += batch) {
        const std::size_t size = std::min(batch, count - first),
                          chips = (size - 1) * model.stride + model.window();
        const auto [signal, sent] = source.make(first, size);
        draw_unit_noise(link.seed, first_noise + first * model.stride, chips,
                        reinterpret_cast<sample*>(noise));
        for (std::size_t n = 0; n < trials.size(); n++) {
            if (const auto& filter = designs[n].filter) {
                // The last trial may overwrite the noise, which spares the cache a buffer.
                float* const noisy = n + 1 < trials.size() ? spare : noise;
                add_scaled(reinterpret_cast<const float*>(signal), noise,
                           std::sqrt(trials[n].noise_variance), 2 * chips, noisy);
                filter->apply(reinterpret_cast<const sample*>(noisy), size, linear);
            }
            designs[n].stages.apply(linear, size, soft);
            count_bit_errors(soft, sent, size, users, model.modulation, in_batch.data());
            Eigen::VectorXi::Map(errors + n * users, users) += in_batch;
        }
    }
}

} // namespace gr::mud::kernel
