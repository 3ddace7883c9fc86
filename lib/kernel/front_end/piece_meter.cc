// SPDX-License-Identifier: GPL-3.0-or-later
// Sums a stream over pieces of a fixed size, without delaying it.
#include "kernel/simd/simd.h"

#include "kernel/front_end/piece_meter.h"

namespace gr::mud::kernel {

std::optional<piece_sums> piece_meter::add(sample* samples, std::size_t count, sample offset)
{
    const auto subtract = [&](sample* values, std::size_t size) {
        float sums[4];
        simd::subtract_offset(reinterpret_cast<float*>(values), size, offset.real(), offset.imag(),
                              sums);
        return piece_sums{{sums[0], sums[1]}, sums[3], sums[2]};
    };
    if (count == d_size)
        return subtract(samples, count);
    d_begun.insert(d_begun.end(), samples, samples + count);
    subtract(samples, count);
    if (room() > 0)
        return {};
    const auto sums = subtract(d_begun.data(), d_size);
    d_begun.clear();
    return sums;
}

} // namespace gr::mud::kernel
