// SPDX-License-Identifier: GPL-3.0-or-later
// A complex FFT that is ready at once, however long it is.
#pragma once

#include <gnuradio/mud/kernel/types.h>

#include <functional>

namespace gr::mud::kernel {

//! Short transforms are GNU Radio's, which times FFTW's plans and remembers the best. For a long
//! one that takes seconds on first use and gains under a quarter, so its plan is FFTW's estimate.
class MUD_API fourier_transform
{
public:
    enum direction { forward, inverse };

    //! Neither direction is normalised.
    fourier_transform(int size, direction way);

    Eigen::Map<Eigen::VectorXcf> input() { return {d_input, d_size}; }
    //! Returns the transform of input(), which holds until the next call.
    Eigen::Map<const Eigen::VectorXcf> execute()
    {
        d_execute();
        return {d_output, d_size};
    }

private:
    const int d_size;
    sample *d_input = nullptr, *d_output = nullptr;
    std::function<void()> d_execute; // owns the plan and both buffers
};

} // namespace gr::mud::kernel
