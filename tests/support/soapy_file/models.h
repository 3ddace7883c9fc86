// SPDX-License-Identifier: GPL-3.0-or-later
// What each real driver answers, from the source of SoapyHackRF, SoapyRTLSDR, SoapyPlutoSDR and
// SoapyUHD. Arrays are indexed by SoapySDR's direction: transmit, then receive.
#pragma once

#include <SoapySDR/Types.hpp>
#include <array>
#include <stdexcept>

//! What a driver does with a part-filled buffer at END_BURST.
enum class burst_end { ignored, padded, sent };

struct model {
    bool sends = true;
    std::array<std::vector<std::string>, 2> antennas{{{"TX"}, {"RX"}}};
    std::array<double, 2> most_gain_db{100, 100};
    bool has_receive_agc = true;
    bool removes_dc = true;
    bool has_corrections = false; //!< DC, IQ and ppm, which GRC's Soapy Custom blocks set
    SoapySDR::RangeList rates{{1e3, 1e9}};
    SoapySDR::Range frequencies{1e4, 1e10};
    double least_tuned_hz = 0; //!< under this, tuning fails without a word
    bool is_paced = true;
    size_t buffer_samples = 4096;
    size_t buffers = 128; //!< that may wait to be sent
    burst_end at_burst_end = burst_end::sent;
    int bits = 0; //!< of the transmit converter, which wraps at full scale; 0 keeps floats
};

inline model model_named(const std::string& name)
{
    model m;
    if (name == "mudfile") {
        m.has_corrections = true;
        m.is_paced = false;
    } else if (name == "hackrf") {
        m.antennas = {{{"TX/RX"}, {"TX/RX"}}};
        m.most_gain_db = {61, 116};
        m.has_receive_agc = m.removes_dc = false;
        m.rates.clear();
        for (int millions = 1; millions <= 20; millions++)
            m.rates.emplace_back(millions * 1e6, millions * 1e6);
        m.frequencies = {0, 7.25e9};
        m.buffer_samples = 131072;
        m.buffers = 15;
        m.at_burst_end = burst_end::ignored;
        m.bits = 8;
    } else if (name == "rtlsdr") {
        m.sends = m.removes_dc = false;
        m.most_gain_db = {0, 49.6};
        m.rates = {{225001, 300000}, {900001, 3200000}};
        m.frequencies = {24e6, 1764e6};
        m.buffer_samples = 131072;
    } else if (name == "plutosdr") {
        m.antennas = {{{"A"}, {"A_BALANCED"}}};
        m.most_gain_db = {89, 73};
        m.removes_dc = false;
        m.rates = {{25e6 / 384, 61.44e6}};
        m.frequencies = {70e6, 6e9};
        m.least_tuned_hz = 325e6; // the driver gives the AD9364's range, but the chip is an AD9363
        m.buffer_samples = 131072;
        m.buffers = 4;
        m.at_burst_end = burst_end::padded;
        m.bits = 12;
    } else if (name == "uhd") {
        m.antennas = {{{"TX/RX"}, {"TX/RX", "RX2"}}};
        m.most_gain_db = {89.75, 76};
        m.rates = {{62.5e3, 61.44e6}};
        m.frequencies = {42e6, 6008e6};
        m.buffer_samples = 2040;
        m.buffers = 256;
        m.bits = 16;
    } else {
        throw std::runtime_error("no model " + name);
    }
    return m;
}
