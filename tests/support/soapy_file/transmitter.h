// SPDX-License-Identifier: GPL-3.0-or-later
// A driver's queue of transmit buffers, and the converter that empties it into a file in real time.
#pragma once

#include "models.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <complex>
#include <deque>
#include <mutex>
#include <ostream>
#include <thread>

inline double seconds_now()
{
    using namespace std::chrono;
    return duration<double>(steady_clock::now().time_since_epoch()).count();
}

inline void sleep_for(double seconds)
{
    std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
}

//! Only what was handed over as a whole buffer is sent. A time with none to send leaves one buffer
//! of zeros in the file, however long it lasts. What has not been sent on closing is lost.
class transmitter
{
public:
    using samples = std::vector<std::complex<float>>;

    transmitter(const model& radio, double rate, std::ostream& air)
        : d_model(radio), d_rate(rate), d_air(air)
    {
        d_converter = std::thread([this] {
            for (; !d_closing; sleep_for(2e-3))
                play();
            play();
        });
    }
    ~transmitter()
    {
        d_closing = true;
        d_converter.join();
    }

    //! Returns how many it took, which is none if no buffer came free in time.
    size_t write(const std::complex<float>* in, size_t count, bool ends_burst, double timeout)
    {
        const double deadline = seconds_now() + timeout;
        std::unique_lock lock(d_mutex);
        while (d_queue.size() == d_model.buffers) {
            if (seconds_now() > deadline)
                return 0;
            lock.unlock();
            sleep_for(1e-3);
            lock.lock();
        }
        size_t taken = 0;
        while (taken < count && d_queue.size() < d_model.buffers) {
            d_filling.push_back({converted(in[taken].real()), converted(in[taken].imag())});
            const bool flushes =
                ++taken == count && ends_burst && d_model.at_burst_end != burst_end::ignored;
            if (flushes && d_model.at_burst_end == burst_end::padded)
                d_filling.resize(d_model.buffer_samples);
            if (flushes || d_filling.size() == d_model.buffer_samples) {
                hand_over();
                if (d_model.at_burst_end != burst_end::sent)
                    break; // only UHD takes more than a buffer in a call
            }
        }
        return taken;
    }

private:
    struct buffer {
        samples values;
        double sent_by;
    };

    float converted(float value) const
    {
        const long half = 1L << (d_model.bits - 1), steps = static_cast<long>(value * half);
        return static_cast<float>(((steps + half) & (2 * half - 1)) - half) / half;
    }

    void hand_over()
    {
        // A call counts as one moment, so that a busy test machine cannot tear it.
        if (d_queue.empty()) {
            emit(samples(d_model.buffer_samples));
            d_busy_until = seconds_now() + d_model.buffer_samples / d_rate;
        }
        d_busy_until += d_filling.size() / d_rate;
        d_queue.push_back({std::move(d_filling), d_busy_until});
        d_filling.clear();
    }

    void play()
    {
        const std::lock_guard lock(d_mutex);
        for (; !d_queue.empty() && d_queue.front().sent_by <= seconds_now(); d_queue.pop_front())
            emit(d_queue.front().values);
    }

    void emit(const samples& values)
    {
        d_air.write(reinterpret_cast<const char*>(values.data()),
                    values.size() * sizeof(values[0]));
        d_air.flush();
    }

    const model d_model;
    const double d_rate;
    std::ostream& d_air;
    samples d_filling;
    std::deque<buffer> d_queue;
    double d_busy_until = 0;
    std::mutex d_mutex;
    std::atomic<bool> d_closing = false;
    std::thread d_converter;
};
