// SPDX-License-Identifier: GPL-3.0-or-later
// The block that adds white Gaussian noise.
#pragma once

#include <gnuradio/mud/api.h>
#include <gnuradio/sync_block.h>

namespace gr::mud {

//! Adds white Gaussian noise that puts a user of unit amplitude at an Eb/N0, and states its
//! variance in a mud_noise_variance tag. In and out: complex chips or samples.
class MUD_API awgn : virtual public sync_block
{
public:
    using sptr = std::shared_ptr<awgn>;
    //! \param code_rate information bits a symbol
    static sptr make(double ebn0_db = 10, double code_rate = 1, std::uint64_t seed = 1);

    //! Safe from any thread.
    virtual void set_ebn0_db(double ebn0_db) = 0;
};

} // namespace gr::mud
