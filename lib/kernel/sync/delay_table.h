// SPDX-License-Identifier: GPL-3.0-or-later
// Tabulates a pulse at fractional delays, so that it can be placed anywhere between samples.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <complex>

namespace gr::mud::kernel {

//! The Lanczos kernel, a windowed sinc that interpolates from `reach` samples on either side.
//! \param time in samples, within ±reach
inline double lanczos(double time, int reach)
{
    const auto sinc = [](double x) { return x == 0 ? 1 : std::sin(M_PI * x) / (M_PI * x); };
    return sinc(time) * sinc(time / reach);
}

//! A delay of whole + step / steps.
struct split_delay {
    //! Rounds `delay` to the nearest step.
    split_delay(double delay, int steps)
    {
        const auto fine = static_cast<std::int64_t>(delay * steps + std::copysign(0.5, delay));
        // Most tables have a power of two, and a division would take as long as their use.
        whole =
            steps & (steps - 1) ? fine / steps - (fine % steps < 0) : fine >> __builtin_ctz(steps);
        step = static_cast<int>(fine - whole * steps);
    }

    std::int64_t whole;
    int step;
};

//! A polyphase table: a pulse at the whole times first ... last, for each of `steps` delays from 0
//! up to 1. The unit of time is the caller's, such as a sample or a chip.
class delay_table
{
public:
    //! \param pulse gives the value at any time over first - 1, up to last
    template <typename Pulse>
    delay_table(int first, int last, int steps, const Pulse& pulse)
        : d_first(first), d_values(last - first + 1, steps)
    {
        for (int step = 0; step < steps; step++)
            for (int time = first; time <= last; time++)
                d_values(time - first, step) = pulse(time - static_cast<double>(step) / steps);
    }

    int first() const { return d_first; }
    Eigen::Index span() const { return d_values.rows(); }
    //! Entry n is pulse(first() + n - step / steps) [span()].
    auto delayed(Eigen::Index step) const { return d_values.col(step); }

    //! The pulse at any time, which is zero outside the table.
    float operator()(double time) const
    {
        float value = 0;
        for_each(1, -time, [&](Eigen::Index, float found) { value = found; });
        return value;
    }

    //! Adds gain * pulse(n - delay) to out[n], for each n under `count`.
    void add_to(std::complex<float>* out, int count, double delay, std::complex<float> gain) const
    {
        for_each(count, delay, [&](Eigen::Index n, float value) { out[n] += gain * value; });
    }

    //! The sum of values[n] * pulse(n - delay) over n under `count`.
    std::complex<float> weigh(const std::complex<float>* values, int count, double delay) const
    {
        std::complex<float> sum = 0;
        for_each(count, delay, [&](Eigen::Index n, float value) { sum += values[n] * value; });
        return sum;
    }

private:
    template <typename Use>
    void for_each(int count, double delay, const Use& use) const
    {
        const split_delay split(delay, d_values.cols());
        const Eigen::Index first = split.whole + d_first,
                           end = std::min<Eigen::Index>(count, first + span());
        const float* values = &d_values(0, split.step);
        for (auto n = std::max<Eigen::Index>(first, 0); n < end; n++)
            use(n, values[n - first]);
    }

    int d_first;
    Eigen::MatrixXf d_values; // [span x steps]
};

} // namespace gr::mud::kernel
