// SPDX-License-Identifier: GPL-3.0-or-later
// Describes ports, and sizes their buffers.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/io_signature.h>

#include <algorithm>
#include <numeric>

namespace gr::mud {

//! Samples in the buffer of a block that runs at a radio's rate. With this many, the scheduler's
//! work for each call does not show at tens of megasamples a second.
constexpr long radio_rate_buffer = 1 << 18;

//! Ports that carry vectors of `length` values; the last `optional` may stay unconnected.
template <typename T>
io_signature::sptr ports(int length = 1, int required = 1, int optional = 0)
{
    return io_signature::make(required, required + optional, length * sizeof(T));
}

inline io_signature::sptr no_ports() { return io_signature::make(0, 0, 0); }

//! Asks for output buffers of at least `items` that also fill whole pages. GNU Radio warns when it
//! has to round a buffer far up, as odd vector lengths make it do.
inline void reserve_output(block& owner, long items = 1)
{
    constexpr long page = 4096;
    const auto signature = owner.output_signature();
    for (int port = 0; port < signature->max_streams(); port++) {
        const long size = signature->sizeof_stream_item(port), unit = page / std::gcd(page, size);
        const long wanted = std::max(items, std::min(4096L, (1L << 20) / size));
        owner.set_min_output_buffer(port, (wanted + unit - 1) / unit * unit);
    }
}

//! For start(). GNU Radio notes each buffer's size as its maximum, and on the next start then
//! ignores the minimum. A smaller maximum, which only the user can have set, stays.
inline bool keep_reserved(block& owner)
{
    for (int port = 0; port < owner.detail()->noutputs(); port++)
        if (owner.max_output_buffer(port) >= owner.min_output_buffer(port))
            owner.set_max_output_buffer(port, -1);
    return true;
}

} // namespace gr::mud
