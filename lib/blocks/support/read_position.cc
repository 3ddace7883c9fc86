// SPDX-License-Identifier: GPL-3.0-or-later
// Finds the slowest reader of a source's output buffers.
#include "blocks/support/read_position.h"

namespace gr::mud {

read_position::read_position(int channels)
    : sync_block("read_position", ports<gr_complex>(1, channels), no_ports())
{
}

std::uint64_t read_position::slowest() const
{
    std::optional<std::uint64_t> least;
    for (int port = 0; port < detail()->ninputs(); port++) {
        const auto own = detail()->input(port); // null if the block was disconnected
        if (!own)
            continue;
        const auto shared = own->buffer();
        const thread::scoped_lock lock(*shared->mutex());
        for (std::size_t n = 0; n < shared->nreaders(); n++)
            if (auto* reader = shared->reader(n); reader != own.get())
                least = std::min(least.value_or(reader->nitems_read()), reader->nitems_read());
    }
    return least.value_or(d_consumed);
}

std::optional<std::uint64_t> read_position::replayed_from(buffer& written)
{
    for (std::size_t n = 0; n < written.nreaders(); n++)
        if (const auto* found = dynamic_cast<const read_position*>(written.reader(n)->link().get()))
            return found->slowest();
    return {};
}

bool read_position::check_topology(int inputs, int outputs)
{
    // Only now do all threads stand still while the buffers keep their counts.
    if (detail() && detail()->input(0)) {
        d_consumed = slowest();
        d_written = detail()->input(0)->buffer()->nitems_written();
    }
    return managed_block::check_topology(inputs, outputs);
}

void read_position::prepare(beginning how)
{
    if (how != beginning::unbroken)
        d_broken = true;
    d_earlier += how == beginning::unbroken ? d_written : d_consumed.load();
    d_consumed = d_written = 0;
}

int read_position::work(int count, gr_vector_const_void_star&, gr_vector_void_star&)
{
    d_consumed = slowest();
    return count;
}

} // namespace gr::mud
