// SPDX-License-Identifier: GPL-3.0-or-later
// Draws the users' paths, delays, carriers and clocks.
#include "kernel/math/require.h"

#include "kernel/link/seeded.h"
#include "kernel/sim/propagation.h"

namespace gr::mud::kernel {
namespace {

std::complex<double> gaussian(seeded& random)
{
    const double radius = std::sqrt(-std::log(random.uniform()));
    return std::polar(radius, 2 * M_PI * random.uniform());
}

//! Clarke's fading. Each tap is a sum of waves of Gaussian weight from directions all round, so
//! that it is exactly Rayleigh at any moment.
class scatterers
{
public:
    scatterers(Eigen::Index taps, double doppler, seeded& random)
        : d_weights(waves, taps), d_doppler_shifts(waves, taps)
    {
        for (Eigen::Index n = 0; n < d_weights.size(); n++) {
            d_weights(n) = gaussian(random) / std::sqrt(double(waves));
            d_doppler_shifts(n) =
                2 * M_PI * doppler * std::cos(M_PI * (n % waves + random.uniform()) / waves);
        }
    }

    Eigen::VectorXcd at(std::int64_t symbol) const
    {
        const Eigen::ArrayXXd cycles = d_doppler_shifts * (symbol / (2 * M_PI));
        const Eigen::ArrayXXf angles = (2 * M_PI * (cycles - cycles.floor())).cast<float>(),
                              cosines = angles.cos(), sines = angles.sin();
        Eigen::VectorXcd taps = Eigen::VectorXcd::Zero(d_weights.cols());
        for (Eigen::Index n = 0; n < d_weights.size(); n++)
            taps[n / waves] += d_weights(n) * std::complex<double>(cosines(n), sines(n));
        return taps;
    }

private:
    //! One wave comes from each of so many sectors, which is enough to trace the Doppler spectrum.
    static constexpr int waves = 16;
    Eigen::ArrayXXcd d_weights;
    Eigen::ArrayXXd d_doppler_shifts; // radians a symbol
};

} // namespace

propagation_model::propagation_model(const link_spec& link, channel_options options)
    : d_link(link),
      d_options(std::move(options)),
      d_profile(static_cast<kind>(
          choose("profile", d_options.profile, {"real", "complex", "rayleigh", "given"})))
{
    const auto& [profile, channels, amplitudes, doppler, separate_radios, seed, clock_error_ppm] =
        d_options;
    if (d_profile == kind::given)
        link.sampled_once().check_channels(channels, !separate_radios);
    else
        require(channels.size() == 0, "profile '", profile,
                "' draws its own channels; set profile to 'given' to use yours");
    require(amplitudes.size() <= 1 || amplitudes.size() == std::size_t(link.users()),
            "amplitudes has ", amplitudes.size(), " values, but the link has ", link.users(),
            " users");
    for (const double amplitude : amplitudes)
        require_range("an amplitude", amplitude, 0, 1e12);
    require_range("doppler", doppler, 0, 0.1);
    require(doppler == 0 || d_profile == kind::rayleigh, "doppler is ", doppler,
            ", but only profile 'rayleigh' fades");
    require_range("clock_error_ppm", clock_error_ppm, 0, 1000);
}

propagation propagation_model::draw(std::uint64_t run) const
{
    // Stored studies resume by these draws, so their order must stay.
    const int users = d_link.users(), paths = d_link.paths, antennas = d_link.antennas;
    seeded random(d_options.seed, purpose::channel, run);
    complex_matrix taps =
        d_profile == kind::given ? d_options.channels : complex_matrix(users, paths * antennas);
    for (int pair = 0; pair < users * antennas && d_profile != kind::given; pair++) {
        Eigen::Map<Eigen::VectorXcd, 0, Eigen::InnerStride<>> own(
            &taps(pair / antennas, pair % antennas), paths, Eigen::InnerStride<>(users * antennas));
        for (auto& tap : own)
            tap = d_profile == kind::real ? 2 * random.uniform() - 1 : gaussian(random);
        own /= d_profile == kind::rayleigh ? std::sqrt(paths) : own.norm();
    }
    real_vector gains = real_vector::Ones(users);
    for (int user = 0; user < users && !d_options.amplitudes.empty(); user++)
        gains[user] = d_options.amplitudes[user % d_options.amplitudes.size()];

    propagation drawn;
    if (d_options.separate_radios) {
        const auto within = [&](double most) -> real_vector {
            return real_vector::NullaryExpr(most > 0 ? users : 0,
                                            [&] { return most * (2 * random.uniform() - 1); });
        };
        const int length = d_link.chips_per_symbol();
        drawn.delays =
            real_vector::NullaryExpr(users, [&] { return d_link.max_delay * random.uniform(); });
        drawn.carrier_offsets =
            within(2 * M_PI * d_link.max_frequency_offset / d_link.chip_rate * length);
        drawn.drifts = within(d_options.clock_error_ppm / 1e6 * length);
    }
    drawn.fades = d_options.doppler > 0;
    if (drawn.fades)
        drawn.paths = [=, waves = scatterers(taps.size(), d_options.doppler, random)](
                          std::int64_t symbol) -> complex_matrix {
            const complex_matrix faded =
                waves.at(symbol).reshaped(users, Eigen::AutoSize) / std::sqrt(paths);
            return gains.asDiagonal() * faded;
        };
    else
        drawn.paths = [steady = complex_matrix(gains.asDiagonal() * taps)](std::int64_t) {
            return steady;
        };
    return drawn;
}

} // namespace gr::mud::kernel
