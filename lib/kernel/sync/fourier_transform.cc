// SPDX-License-Identifier: GPL-3.0-or-later
// A complex FFT that is ready at once, however long it is.
#include "kernel/sync/fourier_transform.h"

#include <gnuradio/fft/fft.h>

#include <fftw3.h>

namespace gr::mud::kernel {
namespace {

//! Up to this size, timing the plans takes a few tenths of a second at most.
constexpr int most_timed_size = 8192;

//! Has the methods of GNU Radio's class. FFTW's planner is not thread-safe, so it takes that lock.
class estimated_fft
{
public:
    estimated_fft(int size, int sign) : d_input(size), d_output(size)
    {
        // GNU Radio must set FFTW up before any plan is made, or its stored plans will not load.
        const fft::fft_complex_fwd set_up(1);
        const std::scoped_lock lock(fft::planner::mutex());
        d_plan =
            fftwf_plan_dft_1d(size, reinterpret_cast<fftwf_complex*>(get_inbuf()),
                              reinterpret_cast<fftwf_complex*>(get_outbuf()), sign, FFTW_ESTIMATE);
    }
    estimated_fft(const estimated_fft&) = delete;
    ~estimated_fft()
    {
        const std::scoped_lock lock(fft::planner::mutex());
        fftwf_destroy_plan(d_plan);
    }

    sample* get_inbuf() { return d_input.data(); }
    sample* get_outbuf() { return d_output.data(); }
    void execute() { fftwf_execute(d_plan); }

private:
    volk::vector<sample> d_input, d_output;
    fftwf_plan d_plan;
};

} // namespace

fourier_transform::fourier_transform(int size, direction way) : d_size(size)
{
    const auto adopt = [&](auto transform) {
        d_input = transform->get_inbuf();
        d_output = transform->get_outbuf();
        d_execute = [transform] { transform->execute(); };
    };
    if (size > most_timed_size)
        adopt(std::make_shared<estimated_fft>(size, way == forward ? FFTW_FORWARD : FFTW_BACKWARD));
    else if (way == forward)
        adopt(std::make_shared<fft::fft_complex_fwd>(size));
    else
        adopt(std::make_shared<fft::fft_complex_rev>(size));
}

} // namespace gr::mud::kernel
