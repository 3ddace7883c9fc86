// SPDX-License-Identifier: GPL-3.0-or-later
// The base of every block: what it does when its flowgraph starts or is unlocked, and when it
// fails.
#pragma once

#include "blocks/support/block_support.h"

#include <atomic>
#include <exception>

namespace gr::mud {

//! The part of managed_block that is the same for every kind of GNU Radio block.
//!
//! At unlock(), GNU Radio empties every stream buffer, tags and history included, and zeroes the
//! item counts. If the buffers held nothing, the streams are whole and blocks carry on. Otherwise
//! all the blocks that streams join drop what they hold too, so that parallel paths, such as the
//! two into a BER counter, stay in step.
class block_life
{
public:
    virtual ~block_life() = default;

    //! When the block failed, as a rank among all failures; 0 if it has not.
    std::uint64_t failure_rank() const { return d_failure_rank; }
    std::exception_ptr failure() const { return d_failure_rank ? d_failure : nullptr; }

protected:
    enum class beginning { new_run, after_gap, unbroken };

    //! Forgets the stream so far. Called when the flowgraph starts, or the block joins one.
    virtual void restart() {}
    //! Called in place of restart() when unlock() has left a gap in the stream.
    virtual void resume() { restart(); }
    //! Items that are still in each input buffer, though the block has a copy of them.
    virtual int copied_ahead() const { return 0; }

    //! Looks at the buffers, while all threads stand still and before GNU Radio empties them.
    void survey(const block& self);
    beginning begin(const block& self);
    //! Logs and keeps the exception that is being handled.
    void fail(logger& log) noexcept;

    //! The input items that the stream's source has sent in this run, up to the last unlock().
    double d_items_sent = 0;
    //! Whether no block of this module lies upstream, to begin a whole symbol after a gap.
    bool d_foreign_source = true;

private:
    static bool holds_items(const block& start);

    std::weak_ptr<block_detail> d_run; // GNU Radio makes a new one at start(), but not at unlock()
    bool d_gap = false;
    std::exception_ptr d_failure;
    std::atomic<std::uint64_t> d_failure_rank{0};
};

//! \tparam Base gr::block, or the one of its subclasses that the public header names
template <typename Base>
class managed_block : virtual public Base, public block_life
{
public:
    //! GNU Radio calls this at unlock(), between stopping the threads and emptying the buffers.
    bool check_topology(int, int) override
    {
        survey(*this);
        return true;
    }

    bool start() final
    {
        guarded([&] { prepare(begin(*this)); });
        return keep_reserved(*this);
    }

    int general_work(int room,
                     gr_vector_int& available,
                     gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        int result = block::WORK_DONE;
        if (!failure_rank())
            guarded([&] { result = Base::general_work(room, available, in, out); });
        return result;
    }

protected:
    virtual void prepare(beginning how)
    {
        if (how == beginning::new_run)
            restart();
        else if (how == beginning::after_gap)
            resume();
    }

    //! Runs `work`, and returns whether it went well. An exception would end only this block's
    //! thread and leave the flowgraph hanging, so it is kept for first_failure() instead.
    template <typename Work>
    bool guarded(Work&& work)
    {
        try {
            work();
            return true;
        } catch (const std::exception&) {
            fail(*this->d_logger);
            return false;
        }
    }
};

} // namespace gr::mud
