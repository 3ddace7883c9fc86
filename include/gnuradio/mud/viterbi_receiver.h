// SPDX-License-Identifier: GPL-3.0-or-later
// The block for decision feedback from Viterbi decoders.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mud/kernel/options.h>
#include <gnuradio/mud/link_spec.h>

namespace gr::mud {

//! Decision feedback with Viterbi decoders inside the loop: kernel::viterbi_receiver.
//! In: the output of mmse_feedforward. Out: information bits, a byte vector an item.
class MUD_API viterbi_receiver : virtual public block
{
public:
    using sptr = std::shared_ptr<viterbi_receiver>;
    //! \param metric "soft" or "hamming"
    static sptr make(const link_spec& link,
                     const kernel::detector_recipe& detector = {kernel::defaults::detector},
                     const std::string& metric = kernel::defaults::metric);
};

} // namespace gr::mud
