// SPDX-License-Identifier: GPL-3.0-or-later
// What a receiver says of a burst: how it arrived, and what it carried.
#pragma once

#include "kernel/burst/burst_format.h"

namespace gr::mud::kernel {

struct burst_arrival {
    int user;
    double time;   //!< of the burst's first sample, in seconds into the stream
    double snr_db; //!< a symbol's energy over the noise density
    double frequency_offset_hz;
};

struct burst_report {
    burst_arrival arrival;
    packet contents;
};

} // namespace gr::mud::kernel
