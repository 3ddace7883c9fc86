// SPDX-License-Identifier: GPL-3.0-or-later
// The receiver's inner loops against their plain sums, in exactly sized buffers.
#define BOOST_TEST_DYN_LINK
#include <boost/test/unit_test.hpp>

#include "kernel/burst/sync_correlator.h"
#include "kernel/math/thread_pool.h"
#include "kernel/sim/channel_model.h"
#include "kernel/simd/rake.h"
#include "kernel/simd/simd.h"
#include "support.h"

namespace {

using exact = std::complex<double>;

Eigen::VectorXcf noise(int seed, int size)
{
    Eigen::VectorXcf values = Eigen::VectorXcf::Zero(size);
    kernel::add_noise(seed, 0, 1, size, values.data());
    return values;
}

double power_at(const Eigen::VectorXcf& signal, const Eigen::VectorXcf& code, int start, int shift)
{
    const exact step = std::polar(1., -2 * M_PI * shift / signal.size());
    exact sum = 0, turn = 1;
    for (int n = 0; n < code.size(); n++, turn *= step)
        sum += exact(signal[(start + n) % signal.size()]) * exact(conj(code[n])) * turn;
    return norm(sum);
}

struct random_burst {
    random_burst(kernel::seeded& random, int seed)
        : burst{nullptr, 1 + int(random.below(40)), seed % 4 ? 1 + int(random.below(70)) : 1,
                random.below(100000) * 0.37, random.below(2000) * 1e-3 - 1},
          chips(burst.symbols * burst.chips_per_symbol)
    {
        for (auto& chip : chips)
            chip = int(random.below(3)) - 1;
        burst.chips = chips.data();
    }

    exact carrier(int n) const { return std::polar(1., burst.phase + burst.frequency * n); }

    simd::spread_symbols burst;
    std::vector<std::int8_t> chips;
};

} // namespace

BOOST_AUTO_TEST_CASE(correlator_equals_the_plain_sum)
{
    const int size = 2048, length = 1024, shift = -37;
    const Eigen::VectorXcf signal = noise(1, size), code = noise(2, length);
    kernel::fft_correlator correlator(size, 100);
    correlator.input() << code, Eigen::VectorXcf::Zero(size - length);
    const Eigen::VectorXcf reference = correlator.make_reference() / size;
    correlator.input() = signal;
    correlator.add_signal();
    Eigen::ArrayXf powers(size);
    correlator.correlate(reference, shift, 1, powers);
    for (int start = 0; start < size; start += 13)
        BOOST_TEST(std::abs(powers[start] - power_at(signal, code, start, shift)) < 1e-4 * length);
}

// The signals after the first would each overflow 16 bits if they could: one puts all its energy
// into one result, one into one bin, and one into a column of the transform.
BOOST_AUTO_TEST_CASE(sync_correlator_errs_by_no_more_than_its_stated_rounding)
{
    on_every_instruction_set(8, [](kernel::seeded random, int seed) {
        const auto link = make_link(1, 32, 1);
        const kernel::burst_format format(link);
        kernel::sync_correlator correlator(link, format);
        const int size = correlator.size(), length = format.sync_chips(),
                  starts = size - length + 1, shift = int(random.below(2000)) - 1000,
                  peak = (starts - 1) / 16 * random.below(17);
        const Eigen::VectorXcf code = format.sync_sequence().head(length).cast<sample>();
        Eigen::VectorXcf signal = noise(seed, size);
        if (seed % 4 == 1) {
            signal.setZero();
            signal.segment(peak, length) = code;
        } else if (seed % 4 > 1) {
            signal = signal.head(seed % 4 == 2 ? 1 : 64)
                         .replicate(seed % 4 == 2 ? size : size / 64, 1)
                         .eval();
        }
        for (int n = 0; n < size; n++)
            signal[n] *= sample(std::polar(seed < 4 ? 1e-9 : 1e9, 2 * M_PI * shift * n / size));
        const int antennas = 1 + seed / 4;
        for (int antenna = 0; antenna < antennas; antenna++) {
            correlator.input() = signal;
            correlator.add_signal();
        }
        const auto powers = correlator.correlate(correlator.sync_word(), shift, starts);
        const double usual = signal.cast<exact>().squaredNorm() * length / size,
                     stated = correlator.rounding(correlator.sync_word());
        double error = 0, count = 0;
        // A size that is not near zero shows only the half of an error that lies along it.
        for (int start = 0; start < starts; start += start % 64 < 2 ? 1 : 31, count++) {
            const double truth = power_at(signal, code, start, shift),
                         off = std::sqrt(powers[start] / antennas) - std::sqrt(truth);
            error += (truth > stated ? 2 : 1) * off * off;
        }
        BOOST_TEST(stated < 1e-4 * usual);
        BOOST_TEST(error / count < 1.2 * stated + 1e-9 * usual,
                   "seed " << seed << ": " << error / count / stated);
    });
}

BOOST_AUTO_TEST_CASE(despreading_equals_the_plain_sum)
{
    on_every_instruction_set(24, [](kernel::seeded random, int seed) {
        const random_burst made(random, seed);
        const int lags = simd::lags_at_once * (1 + seed % 3), symbols = made.burst.symbols,
                  length = made.burst.chips_per_symbol;
        const auto samples = noise(seed, 2 * made.chips.size() + lags + simd::lags_at_once),
                   weights = noise(seed + 100, lags), before = noise(seed + 200, symbols);
        Eigen::VectorXcf correlations(symbols * lags), combined = before;
        simd::despread(made.burst, samples.data(), lags, weights.data(), correlations.data(),
                       combined.data());
        double worst = 0;
        for (int symbol = 0; symbol < symbols; symbol++) {
            exact rake = before[symbol];
            for (int lag = 0; lag < lags; lag++) {
                exact sum = 0;
                for (int n = symbol * length; n < (symbol + 1) * length; n++)
                    sum += exact(samples[2 * n + lag]) / made.carrier(2 * n + lag) *
                           (made.chips[n] / double(length));
                worst = std::max(worst, abs(sum - exact(correlations[symbol * lags + lag])));
                rake += exact(conj(weights[lag])) * sum;
            }
            worst = std::max(worst, abs(rake - exact(combined[symbol])) / lags);
        }
        BOOST_TEST(worst < 2e-5, "seed " << seed << ": " << worst);
    });
}

BOOST_AUTO_TEST_CASE(respreading_equals_the_plain_sum)
{
    on_every_instruction_set(24, [](kernel::seeded random, int seed) {
        const random_burst made(random, seed);
        const int chips = made.chips.size(), reach = 1 + random.below(40);
        const double twist = random.below(100) * 0.01;
        const auto values = noise(seed, made.burst.symbols),
                   response = noise(seed + 100, 2 * reach + simd::most_lanes);
        auto samples = noise(seed + 200, 2 * (chips + reach) + simd::lags_at_once);
        Eigen::VectorXcd expected = samples.cast<exact>();
        for (int chip = 0; chip < chips; chip++)
            for (int lag = 0; lag < 2 * reach; lag++)
                expected[2 * chip + lag] +=
                    exact(values[chip / made.burst.chips_per_symbol] * response[lag]) *
                    double(made.chips[chip]) * made.carrier(2 * chip + lag) *
                    std::polar(1., -twist * lag);
        simd::respread(made.burst, values.data(), response.data(), reach, twist, samples.data());
        const double error = (samples.cast<exact>() - expected).norm() / expected.norm();
        BOOST_TEST(error < 1e-5, "seed " << seed << ": " << error);
    });
}

BOOST_AUTO_TEST_CASE(threads_do_each_job_once_whichever_has_the_first_claim)
{
    kernel::thread_pool pool(8);
    kernel::seeded random(1, kernel::purpose::data);
    for (int call = 0; call < 500; call++) {
        std::vector<int> homes(random.below(20)), done(homes.size());
        for (int& home : homes)
            home = int(random.below(10)) - 1;
        pool.share(done.size(), [&](std::size_t n) { done[n]++; }, homes);
        BOOST_TEST((done == std::vector<int>(done.size(), 1)));
    }
}
