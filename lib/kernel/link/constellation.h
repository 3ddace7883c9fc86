// SPDX-License-Identifier: GPL-3.0-or-later
// The modulations: from bits to points, and from noisy points to LLRs and back.
#pragma once

#include <gnuradio/mud/link_spec.h>

#include <array>

namespace gr::mud::kernel {

constexpr std::array<const char*, 3> modulation_names = {"bpsk", "qpsk", "16qam"};

//! A symbol's mean, and its mean squared distance from that.
struct symbol_moments {
    sample mean;
    float variance;
};

//! BPSK, QPSK or 16-QAM at unit mean energy, with Gray labels.
//!
//! A symbol has one or two rails: its real part I, and its imaginary part Q. A rail is a real
//! symbol of two or four levels, so an array of complex symbols is also an array of rails. Bits 0
//! and 1 of a symbol set the signs of I and Q, and bits 2 and 3 their magnitudes; a 0 means
//! positive, or small. Bits are given as +1 for a 0 and -1 for a 1, and an LLR is positive for a 0.
class MUD_API constellation
{
public:
    //! BPSK.
    constellation() = default;
    //! Throws unless `name` is one of modulation_names.
    explicit constellation(const std::string& name);
    explicit constellation(const link_spec& link) : constellation(link.modulation) {}

    int bits() const { return d_bits; }
    bool is_complex() const { return d_bits > 1; }
    int rails() const { return is_complex() ? 2 : 1; }
    bool has_four_levels() const { return d_bits == 4; }
    float rail_energy() const { return 1.f / rails(); }
    //! A rail's levels are ± this, and with four levels also ±3 times this.
    float level() const { return d_level; }

    //! The level that is nearest to a soft rail.
    float nearest(float rail) const
    {
        const bool outer = has_four_levels() && std::abs(rail) > 2 * d_level;
        return std::copysign(outer ? 3 * d_level : d_level, rail);
    }

    //! The point of the bits bits[0], bits[step], ... The bits' means give the symbol's mean.
    sample point(const float* bits, std::ptrdiff_t step = 1) const;
    //! Writes the exact LLRs of `soft` = symbol + Gaussian noise to llrs[0], llrs[step], ...
    //! \param variance of the complex noise, half of which is on each rail
    void demap(sample soft, float variance, float* llrs, std::ptrdiff_t step = 1) const;
    //! Of a symbol whose bits are independent, and have the LLRs llrs[0], llrs[step], ...
    symbol_moments moments(const float* llrs, std::ptrdiff_t step = 1) const;

    //! \param bits    [count * bits() x users]
    //! \param symbols [count x users * rails()]
    void map(const float* bits, std::size_t count, int users, float* symbols) const;
    //! How many bits differ between the levels nearest to two rails. NaN is wrong in all.
    int bit_errors(float sent, float soft) const
    {
        const bool sign = !(sent < 0 ? soft < 0 : soft >= 0);
        const float threshold = 2 * d_level, size = std::abs(soft);
        return sign + (has_four_levels() &&
                       !(std::abs(sent) > threshold ? size > threshold : size <= threshold));
    }

private:
    int d_bits = 1;
    float d_level = 1;
};

} // namespace gr::mud::kernel
