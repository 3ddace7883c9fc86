// SPDX-License-Identifier: GPL-3.0-or-later
// Tells a live stream, which will not wait, from a recording, which will.
#pragma once

#include <chrono>
#include <cstdint>

namespace gr::mud {

//! A live stream comes at its sample rate by the wall clock, and leaves room in the buffer. A
//! recording comes faster, or else keeps the buffer full.
class pace_meter
{
public:
    explicit pace_meter(double sample_rate) : d_sample_rate(sample_rate) {}

    void restart() { *this = pace_meter(d_sample_rate); }

    bool is_live() const { return d_is_live; }

    //! \param received samples so far, those that wait in the buffer included
    //! \param full     the buffer has no room for more
    void note(std::uint64_t received, bool full)
    {
        const auto now = clock::now();
        if (d_visits++ == 0) {
            d_since = now;
            d_received = received;
        }
        d_full_visits += full;
        const double seconds = std::chrono::duration<double>(now - d_since).count();
        if (seconds < least_seconds)
            return;
        const double pace = (received - d_received) / d_sample_rate / seconds;
        // A live stream that has been held up is still live, though it seems slow.
        if (std::abs(pace - 1) < tolerance && 2 * d_full_visits < d_visits)
            d_is_live = true;
        else if (pace > most_catching_up)
            d_is_live = false;
        d_visits = d_full_visits = 0;
    }

private:
    using clock = std::chrono::steady_clock;
    //! Long enough that a radio's pieces of samples, of up to 65 ms, stay within the tolerance.
    static constexpr double least_seconds = 0.4, tolerance = 0.2;
    //! A throttle that has been held up makes up for it, but not by more than this.
    static constexpr double most_catching_up = 5;

    double d_sample_rate;
    bool d_is_live = false;
    clock::time_point d_since;
    std::uint64_t d_received = 0;
    int d_visits = 0, d_full_visits = 0;
};

} // namespace gr::mud
