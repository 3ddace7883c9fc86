// SPDX-License-Identifier: GPL-3.0-or-later
// Correlates chips with the bursts' sync word, at every delay and over the link's carrier offsets.
#include "kernel/burst/sync_correlator.h"
#include "kernel/math/algebra.h"
#include "kernel/simd/correlation.h"

namespace gr::mud::kernel {
namespace {

//! In 16 bits, a signal's spectrum has the first root mean square, and a reference's at most the
//! second. By the Cauchy-Schwarz inequality, no correlation then overflows.
constexpr float signal_level = 375, reference_level = 32768 / 3.f;
static_assert(signal_level * reference_level / 32768 * simd::correlation_size /
                  simd::correlation_divisor <
              32767);

} // namespace

sync_correlator::sync_correlator(const link_spec& link, const burst_format& format)
    : d_exact(power_of_two_from(3 * format.sync_chips()), 2 * format.sync_chips()),
      d_is_short(size() == simd::correlation_size && simd::has_correlation_powers()),
      // Offsets half a cycle apart over the sync word lose at most 0.9 dB between them.
      d_bin_step(size() / (2 * format.sync_chips())),
      d_most_bins(std::lround(searched_offset(link) * size() / d_bin_step)),
      d_sync_word(
          reference_for(format.sync_sequence().segment(link.users() - 1, format.sync_chips()))),
      d_powers(size())
{
}

sync_correlator::reference sync_correlator::reference_for(const Eigen::VectorXf& chips)
{
    input().setZero();
    input().head(chips.size()).real() = chips;
    reference made{d_exact.make_reference() / size(), {}};
    if (!d_is_short)
        return made;
    auto& [rails, unit] = made.rounded;
    unit = std::max(std::sqrt(made.spectrum.cwiseAbs2().mean()) / reference_level,
                    made.spectrum.cwiseAbs().maxCoeff() / 32767);
    rails.resize(2 * size());
    simd::round_to_short(made.spectrum.data(), size(), 1 / unit, &rails[0], &rails[size()]);
    unit *= 32768 * simd::correlation_divisor;
    return made;
}

void sync_correlator::add_signal()
{
    if (!d_is_short)
        return d_exact.add_signal();
    d_spectra.resize(std::max(d_spectra.size(), d_signals + 1));
    auto& [rails, unit] = d_spectra[d_signals++];
    unit = std::sqrt(energy_of(input()) + 1e-30) / signal_level;
    rails.resize(4 * size());
    simd::round_to_short(d_exact.spectrum().data(), size(), 1 / unit, &rails[0],
                         &rails[2 * size()]);
    for (const int rail : {0, 2 * size()})
        std::copy_n(&rails[rail], size(), &rails[rail + size()]);
}

void sync_correlator::clear_signals()
{
    d_exact.clear_signals();
    d_signals = 0;
}

Eigen::Map<const Eigen::ArrayXf>
sync_correlator::correlate(const reference& with, int shift, int starts)
{
    if (!d_is_short)
        d_exact.correlate(with.spectrum, shift, d_exact.signals(), d_powers.head(starts));
    for (std::size_t n = 0; n < d_signals; n++) {
        const std::int16_t *signal = &d_spectra[n].rails[(shift + size()) % size()],
                           *chips = with.rounded.rails.data();
        const float unit = d_spectra[n].unit * with.rounded.unit;
        simd::correlation_powers({signal, signal + 2 * size()}, {chips, chips + size()},
                                 unit * unit, starts, n > 0, d_powers.data());
    }
    return {d_powers.data(), starts};
}

float sync_correlator::rounding(const reference& with) const
{
    float sum = 0;
    for (std::size_t n = 0; n < d_signals; n++)
        sum += std::pow(d_spectra[n].unit * with.rounded.unit, 2) / d_signals;
    return simd::correlation_rounding * sum;
}

} // namespace gr::mud::kernel
