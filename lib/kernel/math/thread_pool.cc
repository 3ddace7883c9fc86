// SPDX-License-Identifier: GPL-3.0-or-later
// The threads among which a kernel shares its work.
#include "kernel/math/thread_pool.h"
#include "kernel/math/require.h"

#include <atomic>
#include <condition_variable>
#include <deque>
#include <fstream>
#include <mutex>
#include <thread>
#ifdef __linux__
#include <sched.h>
#endif

namespace gr::mud::kernel {
namespace {

//! A thread with no work looks out for more for this long before it sleeps. The receiver shares
//! work some thousand times a second, and waking a thread takes about as long as this.
constexpr std::chrono::microseconds lookout_time{60};

thread_local struct {
    const void* pool = nullptr;
    int number = 0;
} calling_thread;

//! The cores' worth of time that the control group, or any above it, allows. Containers and
//! systemd's CPUQuota set it, and leave the affinity as it is.
double quota_cores()
{
    std::string group;
    std::ifstream groups("/proc/self/cgroup");
    for (std::string line; std::getline(groups, line);)
        if (line.rfind("0::", 0) == 0)
            group = line.substr(3);
    double least = thread_pool::most_threads, quota, period;
    for (;; group.erase(group.rfind('/'))) {
        if (std::ifstream("/sys/fs/cgroup" + group + "/cpu.max") >> quota >> period)
            least = std::min(least, quota / period);
        if (group.find('/') == std::string::npos)
            return least;
    }
}

int checked_size(int threads)
{
    require_range("threads", threads, 0, thread_pool::most_threads);
    return threads > 0 ? threads : thread_pool::usable_cores();
}

} // namespace

struct thread_pool::state {
    //! Changes what there is to do, and wakes up to `wanted` threads for it.
    template <typename Change>
    void offer(std::size_t wanted, const Change& change)
    {
        std::unique_lock lock(mutex);
        change();
        offers++;
        lock.unlock();
        for (std::size_t n = 0; n < wanted; n++)
            wake.notify_one();
    }

    void start_threads(int size)
    {
        for (int number = threads.size() + 1; number < size; number++)
            threads.emplace_back([this, number] {
                calling_thread = {this, number};
                serve();
            });
    }

    int this_thread() const { return calling_thread.pool == this ? calling_thread.number : 0; }

    void take_jobs()
    {
        try {
            const int own = this_thread();
            for (std::size_t n = 0; n < homes.size(); n++)
                if (int home = own;
                    homes[n] == own && homes[n].compare_exchange_strong(home, taken))
                    (*job)(n);
            for (std::size_t n; (n = next_job++) < jobs;)
                if (n >= homes.size() || homes[n].exchange(taken) != taken)
                    (*job)(n);
        } catch (...) {
            const std::lock_guard lock(mutex);
            failure = std::current_exception();
        }
    }

    //! Returns whether there was a task. If so, it has let go of the lock.
    bool run_oldest(std::unique_lock<std::mutex>& lock)
    {
        if (tasks.empty())
            return false;
        auto task = std::move(tasks.front());
        tasks.pop_front();
        lock.unlock();
        task();
        return true;
    }

    template <typename Test>
    void wait(std::condition_variable& signal, const Test& is_over)
    {
        const auto until = std::chrono::steady_clock::now() + lookout_time;
        while (!is_over() && std::chrono::steady_clock::now() < until)
            std::this_thread::yield();
        std::unique_lock lock(mutex);
        signal.wait(lock, is_over);
    }

    void serve()
    {
        for (;;) {
            std::unique_lock lock(mutex);
            const unsigned seen = offers;
            if (job && next_job < jobs) {
                sharing++;
                lock.unlock();
                take_jobs();
                lock.lock();
                if (--sharing == 0)
                    all_done.notify_one();
            } else if (!run_oldest(lock)) {
                if (stopping)
                    return;
                lock.unlock();
                wait(wake, [&] { return offers != seen; });
            }
        }
    }

    std::mutex mutex;
    std::condition_variable wake, all_done;
    std::atomic<unsigned> offers = 0;
    bool stopping = false;
    std::deque<std::packaged_task<void()>> tasks;
    std::vector<std::thread> threads;

    // The present call of share().
    const std::function<void(std::size_t)>* job = nullptr;
    std::size_t jobs = 0;
    static constexpr int taken = -2;
    std::vector<std::atomic<int>> homes; // of the jobs, until they are taken
    std::atomic<std::size_t> next_job = 0;
    std::atomic<int> sharing = 0; // threads, besides the owner
    std::exception_ptr failure;
};

int thread_pool::usable_cores()
{
    int cores = std::thread::hardware_concurrency();
#ifdef __linux__
    if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        cores = CPU_COUNT(&allowed);
#endif
    return std::max(std::min<int>(cores, std::ceil(quota_cores())), 1);
}

thread_pool::thread_pool(int threads) : d_size(checked_size(threads)), d_state(new state) {}

thread_pool::~thread_pool()
{
    d_state->offer(d_state->threads.size(), [&] { d_state->stopping = true; });
    for (auto& thread : d_state->threads)
        thread.join();
}

int thread_pool::this_thread() const { return d_state->this_thread(); }

void thread_pool::share(std::size_t count,
                        const std::function<void(std::size_t)>& job,
                        const std::vector<int>& homes)
{
    const auto began = std::chrono::steady_clock::now();
    run_jobs(count, job, homes);
    d_seconds_by_jobs[count] +=
        std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
}

void thread_pool::run_jobs(std::size_t count,
                           const std::function<void(std::size_t)>& job,
                           const std::vector<int>& homes)
{
    auto& all = *d_state;
    if (count < 2 || d_size == 1) {
        for (std::size_t n = 0; n < count; n++)
            job(n);
        return;
    }
    all.start_threads(d_size);
    all.offer(std::min<std::size_t>(count, d_size) - 1, [&] {
        all.job = &job;
        all.homes = std::vector<std::atomic<int>>(homes.size());
        std::copy(homes.begin(), homes.end(), all.homes.begin());
        all.jobs = count;
        all.next_job = 0;
    });
    all.take_jobs();
    if (const std::lock_guard lock(all.mutex); true)
        all.next_job = count; // so that no thread joins from now on, even after an exception
    all.wait(all.all_done, [&] { return all.sharing == 0; });
    if (all.failure)
        std::rethrow_exception(std::exchange(all.failure, nullptr));
}

std::future<void> thread_pool::start(std::function<void()> task)
{
    d_state->start_threads(d_size);
    std::packaged_task<void()> packaged(std::move(task));
    auto done = packaged.get_future();
    d_state->offer(1, [&] { d_state->tasks.push_back(std::move(packaged)); });
    return done;
}

bool thread_pool::take_back()
{
    std::unique_lock lock(d_state->mutex);
    return d_state->run_oldest(lock);
}

} // namespace gr::mud::kernel
