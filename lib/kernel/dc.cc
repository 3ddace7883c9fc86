// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/simd/simd.h"

#include <gnuradio/mud/kernel/dc.h>
#include <gnuradio/mud/kernel/knowledge.h>

namespace gr::mud::kernel {

std::size_t dc_remover::apply(sample* samples, std::size_t count, bool ended)
{
    // Sums go by fixed pieces, so that they round alike however the stream is cut.
    constexpr std::size_t piece = 256;
    const auto pass = [&](std::size_t first, sample offset) {
        const auto size = std::min(piece, count - first);
        zero_non_finite(samples + first, size);
        float sums[3];
        simd::subtract_offset(reinterpret_cast<float*>(samples + first), size, offset.real(),
                              offset.imag(), sums);
        d_sum += std::complex<double>(sums[0], sums[1]);
        d_counted += sums[2];
    };
    const auto renew = [&] {
        if (d_counted > (d_mean ? d_stretch / 4 : 0))
            d_mean =
                sample(std::exchange(d_sum, 0) / static_cast<double>(std::exchange(d_counted, 0)));
    };
    std::size_t done = 0;
    while (done < count && (ended || done + piece <= count)) {
        if (!d_mean) {
            if (!ended && done + d_stretch + piece > count)
                break;
            pass(done, 0);
            for (auto first = done + piece;
                 d_counted > 0 && first < std::min(done + d_stretch, count); first += piece)
                pass(first, 0);
            renew();
        }
        pass(done, d_mean.value_or(0));
        done = std::min(done + piece, count);
        if ((d_used += piece) >= d_stretch) {
            d_used = 0;
            renew();
        }
    }
    return done;
}

} // namespace gr::mud::kernel
