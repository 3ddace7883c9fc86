// SPDX-License-Identifier: GPL-3.0-or-later
// The seeded data and noise of simulations, and the counting of their errors.
#include "kernel/math/require.h"
#include "kernel/simd/simd.h"

#include "kernel/link/seeded.h"
#include "kernel/sim/simulation.h"

namespace gr::mud::kernel {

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

void random_data(std::uint64_t seed,
                 std::uint64_t first,
                 std::size_t count,
                 int users,
                 float* symbols,
                 constellation modulation)
{
    if (!modulation.is_complex())
        return fill_random(seed, first, count, users, 1.f, -1.f, symbols);
    std::vector<float> bits(count * modulation.bits() * users);
    fill_random(seed, first * modulation.bits(), count * modulation.bits(), users, 1.f, -1.f,
                bits.data());
    modulation.map(bits.data(), count, users, symbols);
}

void random_data(
    std::uint64_t seed, std::uint64_t first, std::size_t count, int users, std::uint8_t* bits)
{
    fill_random<std::uint8_t>(seed, first, count, users, 0, 1, bits);
}

double noise_variance(double ebn0_db, double code_rate)
{
    require(ebn0_db >= -100, "ebn0_db is ", ebn0_db, ", but must be a number from -100 up");
    require_range("code_rate", code_rate, 1e-6, 4); // uncoded 16-QAM has the most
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

void count_bit_errors(const float* soft,
                      const float* sent,
                      std::size_t count,
                      int users,
                      constellation modulation,
                      std::int32_t* errors)
{
    std::fill_n(errors, users, 0);
    if (modulation.is_complex()) {
        for (std::size_t n = 0; n < count; n++)
            for (int rail = 0; rail < 2 * users; rail++)
                errors[rail / 2] += modulation.bit_errors(*sent++, *soft++);
        return;
    }
    for (std::size_t n = 0; n < count; n++, soft += users, sent += users)
        for (int user = 0; user < users; user++)
            errors[user] += (soft[user] < 0) != (sent[user] < 0);
}

} // namespace gr::mud::kernel
