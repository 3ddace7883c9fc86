// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/require.h"
#include "kernel/simd/simd.h"

#include <gnuradio/mud/kernel/seeded.h>
#include <gnuradio/mud/kernel/simulation.h>

namespace gr::mud::kernel {

channel_model::channel_model(const link_spec& link,
                             const std::string& profile,
                             const complex_matrix& channels,
                             const std::vector<double>& amplitudes,
                             std::uint64_t seed)
    : d_profile(static_cast<kind>(choose("profile", profile, {"real", "complex", "given"}))),
      d_channels(complex_matrix::Zero(link.users(), link.paths)),
      d_amplitudes(real_vector::Ones(link.users())),
      d_seed(seed)
{
    const std::size_t users = link.users();
    if (d_profile == kind::given) {
        link.check_channels(channels);
        d_channels = channels;
    } else {
        require(channels.size() == 0, "profile '", profile,
                "' draws its own channels; set profile to 'given' to use yours");
    }
    require(amplitudes.size() <= 1 || amplitudes.size() == users, "amplitudes has ",
            amplitudes.size(), " values, but the link has ", users, " users");
    for (std::size_t user = 0; user < users && !amplitudes.empty(); user++) {
        d_amplitudes[user] = amplitudes[user % amplitudes.size()];
        require_range("an amplitude", d_amplitudes[user], 0, 1e12);
    }
}

complex_matrix channel_model::draw(std::uint64_t run) const
{
    complex_matrix channels = d_channels;
    seeded random(d_seed, purpose::channel, run);
    for (Eigen::Index user = 0; user < channels.rows(); user++) {
        auto taps = channels.row(user);
        if (d_profile != kind::given) {
            for (auto& tap : taps) {
                const double first = random.uniform();
                tap = d_profile == kind::real
                          ? 2 * first - 1
                          : std::polar(std::sqrt(-std::log(first)), 2 * M_PI * random.uniform());
            }
            taps.normalize();
        }
        taps *= d_amplitudes[user];
    }
    return Eigen::MatrixXcf(channels.cast<sample>()).cast<std::complex<double>>();
}

namespace {

template <typename T>
void fill_random(
    std::uint64_t seed, std::uint64_t first, std::size_t count, int users, T zero, T one, T* out)
{
    T nibbles[16][4];
    for (int n = 0; n < 64; n++)
        nibbles[n / 4][n % 4] = (n / 4 >> n % 4) & 1 ? one : zero;
    const seeded start(seed, purpose::data);
    const int words = (users + 63) / 64;
    for (std::size_t item = 0; item < count; item++, out += users) {
        seeded random = start.skipped((first + item) * words);
        std::uint64_t bits = 0;
        for (int user = 0; user < users; user += 4, bits >>= 4) {
            if (user % 64 == 0)
                bits = random.next();
            if (user + 4 <= users)
                std::copy_n(nibbles[bits & 15], 4, out + user);
            else
                std::copy_n(nibbles[bits & 15], users - user, out + user);
        }
    }
}

} // namespace

void random_data(
    std::uint64_t seed, std::uint64_t first, std::size_t count, int users, float* symbols)
{
    fill_random(seed, first, count, users, 1.f, -1.f, symbols);
}

void random_data(
    std::uint64_t seed, std::uint64_t first, std::size_t count, int users, std::uint8_t* bits)
{
    fill_random<std::uint8_t>(seed, first, count, users, 0, 1, bits);
}

double noise_variance(double ebn0_db, double code_rate)
{
    require(ebn0_db >= -100, "ebn0_db is ", ebn0_db, ", but must be a number from -100 up");
    require_range("code_rate", code_rate, 1e-6, 1);
    return std::pow(10, -ebn0_db / 10) / code_rate;
}

void add_noise(
    std::uint64_t seed, std::uint64_t first, double variance, std::size_t count, sample* io)
{
    require_range("noise_variance", variance, 0, 1e30);
    simd::add_noise(seeded(seed, purpose::noise).next(), first, static_cast<float>(variance), count,
                    reinterpret_cast<float*>(io));
}

void add_scaled(const float* signal, const float* noise, float scale, std::size_t count, float* sum)
{
    const auto size = static_cast<Eigen::Index>(count);
    Eigen::ArrayXf::Map(sum, size) =
        Eigen::ArrayXf::Map(signal, size) + scale * Eigen::ArrayXf::Map(noise, size);
}

void count_sign_errors(
    const float* soft, const float* sent, std::size_t count, int users, std::int32_t* errors)
{
    std::fill_n(errors, users, 0);
    for (std::size_t n = 0; n < count; n++, soft += users, sent += users)
        for (int user = 0; user < users; user++)
            errors[user] += (soft[user] < 0) != (sent[user] < 0);
}

} // namespace gr::mud::kernel
