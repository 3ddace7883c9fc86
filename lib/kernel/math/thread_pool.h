// SPDX-License-Identifier: GPL-3.0-or-later
// The threads among which a kernel shares its work.
#pragma once

#include <gnuradio/mud/api.h>

#include <functional>
#include <future>
#include <map>
#include <memory>
#include <vector>

namespace gr::mud::kernel {

//! One thread owns the pool, gives it work, and counts as one of its threads. The others start
//! with the first work that they can share. No result may depend on which thread did a job.
class MUD_API thread_pool
{
public:
    static constexpr int most_threads = 256;

    //! The cores that this process may use, by its affinity and its control group's quota.
    static int usable_cores();

    //! \param threads the owner's included; 0 stands for usable_cores()
    explicit thread_pool(int threads);
    ~thread_pool();

    int size() const { return d_size; }
    //! The calling thread's number, which is under size(). The owner's is 0.
    int this_thread() const;

    //! Calls job(n) for each n under `count`, the lowest first, on any thread. It returns when all
    //! are done, and passes on an exception.
    //! \param homes if any, the thread that should have the first claim on each job
    void share(std::size_t count,
               const std::function<void(std::size_t)>& job,
               const std::vector<int>& homes = {});

    //! For each number of jobs, the seconds that share() has spent on calls with so many. With one
    //! thread, that tells what more threads could gain.
    const std::map<std::size_t, double>& seconds_by_jobs() const { return d_seconds_by_jobs; }

    //! Queues `task`. Its owner must see to it that it runs, by take_back(), and wait for it.
    std::future<void> start(std::function<void()> task);
    //! Runs here the oldest task that no thread has begun, and returns whether there was one. On a
    //! busy machine, a thread may take longer to wake than a task takes to run.
    bool take_back();

private:
    struct state;
    void run_jobs(std::size_t count,
                  const std::function<void(std::size_t)>& job,
                  const std::vector<int>& homes);
    const int d_size;
    const std::unique_ptr<state> d_state;
    std::map<std::size_t, double> d_seconds_by_jobs;
};

//! A workspace for each of a pool's threads, made when that thread first asks for it.
template <typename Workspace>
class per_thread
{
public:
    //! \param arguments of the workspace's constructor, which must outlive this
    template <typename... Arguments>
    explicit per_thread(const thread_pool& pool, const Arguments&... arguments)
        : d_pool(pool),
          d_make([&arguments...] { return std::make_unique<Workspace>(arguments...); }),
          d_own(pool.size())
    {
    }

    Workspace& own()
    {
        auto& own = d_own[d_pool.this_thread()];
        if (!own)
            own = d_make();
        return *own;
    }

private:
    const thread_pool& d_pool;
    const std::function<std::unique_ptr<Workspace>()> d_make;
    std::vector<std::unique_ptr<Workspace>> d_own;
};

} // namespace gr::mud::kernel
