// SPDX-License-Identifier: GPL-3.0-or-later
// The inner loops of a RAKE receiver and of its inverse, on samples at twice the chip rate.
#pragma once

#include <gnuradio/mud/api.h>

#include <complex>
#include <cstdint>

namespace gr::mud::simd {

//! despread() takes its lags in groups of this many.
constexpr int lags_at_once = 8;

//! Consecutive symbols of one burst. Chip n lies at sample 2 n.
struct spread_symbols {
    const std::int8_t* chips; //!< ±1 or 0 [symbols x chips_per_symbol]
    int symbols, chips_per_symbol;
    double phase;     //!< of the carrier at sample 0, in radians
    double frequency; //!< in radians a sample
};

//! Takes the carrier off, and correlates each symbol's chips with the samples at each lag.
//! \param samples      [2 * chips + lags + lags_at_once]
//! \param weights      of the RAKE's fingers [lags]
//! \param correlations the means over each symbol's chips [symbols x lags]
//! \param combined     gains the sum of conj(weights) * correlations [symbols]
MUD_API void despread(const spread_symbols& burst,
                      const std::complex<float>* samples,
                      int lags,
                      const std::complex<float>* weights,
                      std::complex<float>* correlations,
                      std::complex<float>* combined);

//! The sum over `symbols` of conj(weights) * correlations, at each lag.
void weigh_rows(const std::complex<float>* weights,
                const std::complex<float>* correlations,
                int symbols,
                int lags,
                std::complex<float>* sums);

//! Spreads `values`, filters them with `response`, and adds them to `samples` on the carrier.
//! \param response [2 * response_chips], with room for most_lanes more
//! \param twist    turns the response backwards, in radians a sample
//! \param samples  [2 * (chips + response_chips) + lags_at_once]
MUD_API void respread(const spread_symbols& burst,
                      const std::complex<float>* values,
                      const std::complex<float>* response,
                      int response_chips,
                      double twist,
                      std::complex<float>* samples);

} // namespace gr::mud::simd
