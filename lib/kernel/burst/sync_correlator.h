// SPDX-License-Identifier: GPL-3.0-or-later
// Correlates chips with the bursts' sync word, at every delay and over the link's carrier offsets.
#pragma once

#include "kernel/burst/burst_format.h"
#include "kernel/sync/fft_correlator.h"

namespace gr::mud::kernel {

//! The carrier offset up to which bursts are searched for, in cycles a chip.
inline double searched_offset(const link_spec& link)
{
    constexpr double widest = 0.25;
    return std::min(link.max_frequency_offset / link.chip_rate, widest);
}

//! All users' sync words are parts of one sequence, so one correlator serves any number of them.
//!
//! It computes what fft_correlator does, less the factor of its size. For a sync word of the usual
//! length it works in 16 bits, which adds noise at least 41 dB under the mean of the result. That
//! hides a burst only if a far stronger signal shares its transform.
class MUD_API sync_correlator
{
    //! A spectrum in 16 bits, with the real parts in one row and the imaginary ones in another.
    struct short_spectrum {
        std::vector<std::int16_t> rails;
        float unit = 0; //!< what a value of 1 stands for
    };

public:
    struct reference {
        Eigen::VectorXcf spectrum;
        short_spectrum rounded;
    };

    sync_correlator(const link_spec& link, const burst_format& format);

    //! Of the transforms.
    int size() const { return d_exact.size(); }
    //! The offsets to try are -most_bins() ... most_bins() times bin_step() bins.
    int most_bins() const { return d_most_bins; }
    int bin_step() const { return d_bin_step; }

    const reference& sync_word() const { return d_sync_word; }
    //! For other chips, such as pilots. \param chips [at most size()]
    reference reference_for(const Eigen::VectorXf& chips);

    //! The caller writes each antenna's chips here, and then calls add_signal() [size()].
    Eigen::Map<Eigen::VectorXcf> input() { return d_exact.input(); }
    void add_signal();
    void clear_signals();

    //! The power at each of the first `starts`, summed over the signals. It lasts until the next
    //! call.
    //! \param shift the carrier offset in bins, up to half a cycle a chip
    Eigen::Map<const Eigen::ArrayXf> correlate(const reference& with, int shift, int starts);
    //! The mean power that rounding adds to each of those, for one signal.
    float rounding(const reference& with) const;

private:
    fft_correlator d_exact;
    const bool d_is_short;
    const int d_bin_step, d_most_bins;
    const reference d_sync_word;
    std::vector<short_spectrum> d_spectra; // each twice over, so that any shift is contiguous
    std::size_t d_signals = 0;
    Eigen::ArrayXf d_powers;
};

} // namespace gr::mud::kernel
