// SPDX-License-Identifier: GPL-3.0-or-later
// The seeded data and noise of simulations, and the counting of their errors.
#include "kernel/math/require.h"
#include "kernel/simd/simd.h"

#include "kernel/link/seeded.h"
#include "kernel/sim/simulation.h"

#include <cstring>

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
    seeded random = start.skipped(first * words);
    for (std::size_t item = 0; item < count; item++)
        for (int left = users; left > 0; left -= 64) {
            T* const end = out + std::min(left, 64);
            std::uint64_t bits = random.next();
            for (; end - out >= 8; out += 8, bits >>= 8) {
                std::memcpy(out, nibbles[bits & 15], sizeof(nibbles[0]));
                std::memcpy(out + 4, nibbles[bits >> 4 & 15], sizeof(nibbles[0]));
            }
            for (; out != end; out++, bits >>= 1)
                *out = nibbles[bits & 1][0];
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

void clear_samples(sample* values, std::size_t count)
{
    std::fill_n(reinterpret_cast<float*>(values), 2 * count, 0.f);
}

void draw_unit_noise(std::uint64_t seed, std::uint64_t first, std::size_t count, sample* out)
{
    simd::write_unit_noise(seeded(seed, purpose::noise).next(), first, count,
                           reinterpret_cast<float*>(out));
}

void add_scaled(const float* signal, const float* noise, float scale, std::size_t count, float* sum)
{
    simd::add_scaled(signal, noise, scale, count, sum);
}

void count_bit_errors(const float* soft,
                      const float* sent,
                      std::size_t count,
                      int users,
                      constellation modulation,
                      std::int32_t* errors)
{
    if (!modulation.is_complex())
        return simd::count_sign_errors(soft, sent, count, users, errors);
    std::fill_n(errors, users, 0);
    for (std::size_t n = 0; n < count; n++)
        for (int rail = 0; rail < 2 * users; rail++)
            errors[rail / 2] += modulation.bit_errors(*sent++, *soft++);
}

} // namespace gr::mud::kernel
