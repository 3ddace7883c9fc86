// SPDX-License-Identifier: GPL-3.0-or-later
// The block that counts bit errors.
#pragma once

#include <gnuradio/mud/link_spec.h>
#include <gnuradio/sync_block.h>

namespace gr::mud {

//! Counts each user's errors.
//! In: what was sent and what was received, a vector an item: symbols, whose nearest points' bits
//! count, or bytes 0 and 1. Out, both optional: the recent BER of all users (float) and of each
//! (vector).
class MUD_API ber_counter : virtual public sync_block
{
public:
    using sptr = std::shared_ptr<ber_counter>;
    //! \param data   "symbols" or "bits"
    //! \param memory items over which the outputs average; 0 for all so far
    static sptr make(const link_spec& link, const std::string& data = "symbols", int memory = 0);

    //! Since the start or reset(). These are safe from any thread.
    virtual std::vector<std::uint64_t> errors() const = 0;
    virtual std::uint64_t bits_per_user() const = 0;
    //! Over all users; NaN before the first bit.
    virtual double ber() const = 0;
    virtual void reset() = 0;
};

} // namespace gr::mud
