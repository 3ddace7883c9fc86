// SPDX-License-Identifier: GPL-3.0-or-later
// The base of blocks that overlap and add a response for each input item.
#pragma once

#include "blocks/support/queued_block.h"

#include "kernel/link/signatures.h"

namespace gr::mud {

//! A block whose input items have responses that overlap in its outputs.
template <typename In>
class superposing_block : public queued_block<In, gr_complex>
{
protected:
    //! Sends the next `count` input items through `responses`, of which they are `first` onwards.
    //! \param stride items that each gives on every output
    void superpose(const kernel::superposer& responses,
                   std::size_t count,
                   std::size_t stride,
                   Eigen::Index first = 0)
    {
        const auto size = count * stride * this->d_outputs.size();
        d_sums.resize(size + responses.tail());
        responses.add(reinterpret_cast<const float*>(this->d_in.data()), count, d_sums.data(),
                      first);
        this->append_woven(d_sums.data(), count * stride);
        d_sums.erase(d_sums.begin(), d_sums.begin() + size);
        this->d_in.drop(count);
    }

    void flush() { this->append_woven(d_sums.data(), d_sums.size() / this->d_outputs.size()); }
    void restart() override { d_sums.clear(); }

private:
    std::vector<gr_complex> d_sums; // between calls, the responses that still last
};

} // namespace gr::mud
