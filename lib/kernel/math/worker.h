// SPDX-License-Identifier: GPL-3.0-or-later
// A second thread, for a kernel that has more work than one core can do.
#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <future>
#include <mutex>
#include <thread>

namespace gr::mud::kernel {

//! Runs tasks in turn, beside its owner's thread. The thread starts with the first task.
class worker
{
public:
    ~worker()
    {
        if (!d_thread.joinable())
            return;
        hand_over([this] { d_stopping = true; });
        d_thread.join();
    }

    //! Queues `task`, which must be waited for.
    template <typename Task>
    std::future<void> start(Task task)
    {
        if (!d_thread.joinable())
            d_thread = std::thread([this] { serve(); });
        std::packaged_task<void()> packaged(std::move(task));
        auto done = packaged.get_future();
        hand_over([&] { d_tasks.push_back(std::move(packaged)); });
        return done;
    }

    //! Runs here the oldest task that the thread has not begun, and returns whether there was one.
    //! On a busy machine, the thread may take longer to wake than a task takes to run.
    bool take_back() { return run_oldest(std::unique_lock(d_mutex)); }

    bool is_calling_thread() const { return std::this_thread::get_id() == d_thread.get_id(); }

    //! Calls job(n, thread) for each n under `count`, shared between thread 0, which is the
    //! caller's, and thread 1. It returns when all are done, and passes on an exception.
    template <typename Job>
    void share(std::size_t count, const Job& job)
    {
        std::atomic<std::size_t> next = 0;
        const auto take_jobs = [&](int thread) {
            for (std::size_t n; (n = next++) < count;)
                job(n, thread);
        };
        if (count < 2)
            return take_jobs(0);
        auto other = start([&] { take_jobs(1); });
        try {
            take_jobs(0);
        } catch (...) {
            other.wait();
            throw;
        }
        take_back();
        other.get();
    }

private:
    template <typename Change>
    void hand_over(const Change& change)
    {
        if (const std::lock_guard lock(d_mutex); true)
            change();
        d_wake.notify_one();
    }

    bool run_oldest(std::unique_lock<std::mutex> lock)
    {
        if (d_tasks.empty())
            return false;
        auto task = std::move(d_tasks.front());
        d_tasks.pop_front();
        lock.unlock();
        task();
        return true;
    }

    void serve()
    {
        for (;;) {
            std::unique_lock lock(d_mutex);
            d_wake.wait(lock, [this] { return !d_tasks.empty() || d_stopping; });
            if (!run_oldest(std::move(lock)))
                return;
        }
    }

    std::mutex d_mutex;
    std::condition_variable d_wake;
    std::deque<std::packaged_task<void()>> d_tasks;
    bool d_stopping = false;
    std::thread d_thread;
};

} // namespace gr::mud::kernel
