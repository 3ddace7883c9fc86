// SPDX-License-Identifier: GPL-3.0-or-later
// The block for the linear MMSE detector.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mud/kernel/options.h>
#include <gnuradio/mud/link_spec.h>

namespace gr::mud {

//! The linear MMSE detector, and the start of every decision-feedback one.
//! In: complex chips from each antenna. Out: a vector of soft symbols a data symbol interval, with
//! a mud_statistics tag wherever the filters change. Pilots do not come out.
class MUD_API mmse_feedforward : virtual public block
{
public:
    using sptr = std::shared_ptr<mmse_feedforward>;
    static sptr make(const link_spec& link, const kernel::feedforward_options& options = {});

    //! For knowledge::known. While one is empty, as at first, tags give it. Safe from any thread.
    virtual void set_channels(const kernel::complex_matrix& channels) = 0;
    virtual void set_noise_variance(std::optional<double> noise_variance) = 0;
};

} // namespace gr::mud
