// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/math/require.h"

#include "kernel/link/pulse.h"
#include "kernel/link/seeded.h"
#include "kernel/sim/channel_model.h"

namespace gr::mud::kernel {
namespace {

std::complex<double> gaussian(seeded& random)
{
    const double radius = std::sqrt(-std::log(random.uniform()));
    return std::polar(radius, 2 * M_PI * random.uniform());
}

//! Each tap as a sum of waves of Gaussian weight from directions all round, so that it is exactly
//! Rayleigh at any moment.
class scatterers
{
public:
    scatterers(Eigen::Index taps, double doppler, seeded& random)
        : d_weights(waves, taps), d_turns(waves, taps)
    {
        for (Eigen::Index n = 0; n < d_weights.size(); n++) {
            d_weights(n) = gaussian(random) / std::sqrt(double(waves));
            d_turns(n) =
                2 * M_PI * doppler * std::cos(M_PI * (n % waves + random.uniform()) / waves);
        }
    }

    Eigen::VectorXcd at(std::int64_t symbol) const
    {
        const Eigen::ArrayXXd cycles = d_turns * (symbol / (2 * M_PI));
        const Eigen::ArrayXXf angles = (2 * M_PI * (cycles - cycles.floor())).cast<float>(),
                              cosines = angles.cos(), sines = angles.sin();
        Eigen::VectorXcd taps = Eigen::VectorXcd::Zero(d_weights.cols());
        for (Eigen::Index n = 0; n < d_weights.size(); n++)
            taps[n / waves] += d_weights(n) * std::complex<double>(cosines(n), sines(n));
        return taps;
    }

private:
    static constexpr int waves = 16;
    Eigen::ArrayXXcd d_weights;
    Eigen::ArrayXXd d_turns;
};

//! From paths at each antenna to taps at each chip port. Without delays, second ports get nothing.
complex_matrix
delayed(const link_spec& link, const complex_matrix& paths, const real_vector& delays)
{
    const int antennas = link.antennas, ports = link.chip_ports(),
              taps = delays.size() ? link.most_taps() : paths.cols() / antennas;
    complex_matrix result = complex_matrix::Zero(paths.rows(), taps * ports);
    if (delays.size() == 0)
        result(Eigen::all, Eigen::seqN(0, paths.cols(), link.oversampling)) = paths;
    for (Eigen::Index user = 0; user < delays.size(); user++)
        for (int path = 0; path < link.paths; path++) {
            const double peak = link_spec::pulse_tail + delays[user] + path;
            for (int tap = std::max<int>(peak - link_spec::pulse_tail, 0);
                 tap < std::min<double>(peak + link_spec::pulse_tail + 1, taps); tap++)
                for (int which = 0; which < link.oversampling; which++)
                    result(user, Eigen::seqN(tap * ports + which, antennas, link.oversampling)) +=
                        matched_pulse(link, which, tap - peak) *
                        paths.row(user).segment(path * antennas, antennas);
        }
    return result;
}

//! The delays at `symbol`, going to and fro between 0 and `most`. \param drifts chips a symbol
real_vector drifted(real_vector delays, const real_vector& drifts, std::int64_t symbol, double most)
{
    for (Eigen::Index user = 0; user < drifts.size(); user++)
        delays[user] = std::abs(std::remainder(delays[user] + drifts[user] * symbol, 2 * most));
    return delays;
}

} // namespace

void channel_run::transmit(const link_spec& link,
                           const float* symbols,
                           std::size_t count,
                           std::int64_t first,
                           sample* out) const
{
    const std::size_t step = fades || link.long_codes ? 1 : count;
    for (std::size_t n = 0; n < count; n += step) {
        const auto model = effective_signatures(link.unit_codes(first + n), at(first + n));
        superposer(model).add(symbols + n * link.users(), step, out + n * model.stride);
    }
}

channel_model::channel_model(const link_spec& link, channel_options options)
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
    require(clock_error_ppm == 0 || (separate_radios && link.max_delay > 0), "clock_error_ppm is ",
            clock_error_ppm,
            ", but only separate_radios with a max_delay over 0 have room to drift");
}

channel_run channel_model::draw(std::uint64_t run) const
{
    const int users = d_link.users(), paths = d_link.paths, antennas = d_link.antennas;
    seeded random(d_options.seed, purpose::channel, run);
    complex_matrix taps =
        d_profile == kind::given ? d_options.channels : complex_matrix(users, paths * antennas);
    for (int link = 0; link < users * antennas && d_profile != kind::given; link++) {
        Eigen::Map<Eigen::VectorXcd, 0, Eigen::InnerStride<>> own(
            &taps(link / antennas, link % antennas), paths, Eigen::InnerStride<>(users * antennas));
        for (auto& tap : own)
            tap = d_profile == kind::real ? 2 * random.uniform() - 1 : gaussian(random);
        own /= d_profile == kind::rayleigh ? std::sqrt(paths) : own.norm();
    }
    real_vector gains = real_vector::Ones(users), delays, turns, drifts;
    for (int user = 0; user < users && !d_options.amplitudes.empty(); user++)
        gains[user] = d_options.amplitudes[user % d_options.amplitudes.size()];
    if (d_options.separate_radios) {
        const double most_turn =
            2 * M_PI * d_link.max_frequency_offset / d_link.chip_rate * d_link.chips_per_symbol();
        delays =
            real_vector::NullaryExpr(users, [&] { return d_link.max_delay * random.uniform(); });
        if (most_turn > 0)
            turns = real_vector::NullaryExpr(
                users, [&] { return most_turn * (2 * random.uniform() - 1); });
        const double most_drift = d_options.clock_error_ppm / 1e6 * d_link.chips_per_symbol();
        if (most_drift > 0)
            drifts = real_vector::NullaryExpr(
                users, [&] { return most_drift * (2 * random.uniform() - 1); });
    }
    const bool reshaped = delays.size() > 0 || d_link.oversampling > 1;
    const auto finished = [gains, delays, turns, drifts, reshaped, ports = d_link.chip_ports(),
                           link = reshaped ? d_link : link_spec{}](complex_matrix taps,
                                                                   std::int64_t symbol) {
        taps = gains.asDiagonal() * taps;
        if (reshaped)
            taps = delayed(link, taps, drifted(delays, drifts, symbol, link.max_delay));
        const Eigen::MatrixXcf rounded = taps.cast<sample>();
        return channel_state{rounded.cast<std::complex<double>>(), ports, turns}.advanced(symbol);
    };
    if (d_options.doppler > 0)
        return {
            [=, waves = scatterers(taps.size(), d_options.doppler, random)](std::int64_t symbol) {
                return finished(
                    waves.at(symbol).reshaped(users, Eigen::AutoSize) / std::sqrt(paths), symbol);
            },
            true};
    if (drifts.size() > 0)
        return {[=](std::int64_t symbol) { return finished(taps, symbol); }, true};
    return {[steady = finished(taps, 0)](std::int64_t symbol) { return steady.advanced(symbol); }};
}

} // namespace gr::mud::kernel
