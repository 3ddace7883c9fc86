// SPDX-License-Identifier: GPL-3.0-or-later
// The blocks that encode, interleave and decode.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mud/link_spec.h>

//! The blocks of the link's code. Each item is a vector with an element for each user, and each
//! block takes whole code blocks. Bits are bytes; code bits and LLRs are floats, positive for a 0.
//! Symbols are floats under BPSK, and complex under the other modulations.
namespace gr::mud {

//! In: information bits. Out: code bits as ±1, not yet interleaved.
class MUD_API encoder : virtual public block
{
public:
    using sptr = std::shared_ptr<encoder>;
    static sptr make(const link_spec& link);
};

//! Each user's S-random interleaver, or its inverse. In and out: floats.
class MUD_API interleaver : virtual public block
{
public:
    using sptr = std::shared_ptr<interleaver>;
    static sptr make(const link_spec& link, bool inverse = false);
};

//! In: interleaved code bits as ±1. Out: the symbols that carry them, which for BPSK are the same.
class MUD_API symbol_mapper : virtual public block
{
public:
    using sptr = std::shared_ptr<symbol_mapper>;
    static sptr make(const link_spec& link);
};

//! In: a detector's soft symbols. Out: their bits' LLRs, by kernel::soft_to_llr over each code
//! block.
class MUD_API soft_to_llr : virtual public block
{
public:
    using sptr = std::shared_ptr<soft_to_llr>;
    static sptr make(const link_spec& link);
};

//! In: deinterleaved soft symbols or LLRs. Out: information bits.
class MUD_API viterbi_decoder : virtual public block
{
public:
    using sptr = std::shared_ptr<viterbi_decoder>;
    //! \param metric "soft" or "hamming"
    static sptr make(const link_spec& link, const std::string& metric = "soft");
};

//! The BCJR decoder. In: deinterleaved LLRs. Out: LLRs of the information bits, and optionally
//! the extrinsic and the a-posteriori LLRs of the code bits.
class MUD_API siso_decoder : virtual public block
{
public:
    using sptr = std::shared_ptr<siso_decoder>;
    //! \param algorithm "exact" or "max-log"
    static sptr make(const link_spec& link, const std::string& algorithm = "exact");
};

} // namespace gr::mud
