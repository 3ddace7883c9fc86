// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "queued_block.h"

#include <gnuradio/mud/kernel/signatures.h>

namespace gr::mud {

//! A block whose input items have responses that overlap in its output.
template <typename In>
class superposing_block : public queued_block<In, gr_complex>
{
protected:
    //! Sends the next `count` input items through `responses`.
    void superpose(const kernel::superposer& responses, std::size_t count, std::size_t stride)
    {
        d_tail.resize(responses.tail());
        const auto size = count * stride;
        gr_complex* out = this->d_out.append(size + d_tail.size());
        std::fill_n(std::copy(d_tail.begin(), d_tail.end(), out), size, 0);
        responses.add(reinterpret_cast<const float*>(this->d_in.data()), count, out);
        std::copy_n(out + size, d_tail.size(), d_tail.begin());
        this->d_out.drop_last(d_tail.size());
        this->d_in.drop(count);
    }

    void flush() { std::copy(d_tail.begin(), d_tail.end(), this->d_out.append(d_tail.size())); }
    void restart() override { d_tail.clear(); }

private:
    std::vector<gr_complex> d_tail;
};

} // namespace gr::mud
