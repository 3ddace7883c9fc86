// SPDX-License-Identifier: GPL-3.0-or-later
// Correlates signals with a reference at every delay, and over a grid of carrier offsets, by FFT.
#include "kernel/sync/fft_correlator.h"

#include <volk/volk.h>

namespace gr::mud::kernel {

fft_correlator::fft_correlator(int size, int most_shift)
    : d_size(size),
      d_most_shift(most_shift),
      d_forward(size, fourier_transform::forward),
      d_inverse(size, fourier_transform::inverse),
      d_signal_powers(size)
{
}

Eigen::VectorXcf fft_correlator::make_reference() { return spectrum().conjugate(); }

void fft_correlator::add_signal()
{
    if (d_signals == static_cast<int>(d_spectra.size()))
        d_spectra.emplace_back(d_size + 2 * d_most_shift);
    const auto spectrum = d_forward.execute();
    d_spectra[d_signals++] << spectrum.tail(d_most_shift), spectrum, spectrum.head(d_most_shift);
}

void fft_correlator::correlate(const fft_correlator& holder,
                               const Eigen::Ref<const Eigen::VectorXcf>& reference,
                               int shift,
                               int count,
                               Eigen::Ref<Eigen::ArrayXf> powers)
{
    for (int n = 0; n < count; n++) {
        const sample* const spectrum =
            &holder.d_spectra[n * holder.d_signals / count][holder.d_most_shift + shift];
        volk_32fc_x2_multiply_32fc(d_inverse.input().data(), spectrum, reference.data(), d_size);
        volk_32fc_magnitude_squared_32f(n == 0 ? powers.data() : d_signal_powers.data(),
                                        d_inverse.execute().data(), powers.size());
        if (n > 0)
            powers += d_signal_powers.head(powers.size());
    }
}

} // namespace gr::mud::kernel
