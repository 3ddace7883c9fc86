// SPDX-License-Identifier: GPL-3.0-or-later
// A program outside the project, written against the headers of the first release.
#include <gnuradio/mud/awgn.h>
#include <gnuradio/mud/kernel/channel_model.h>
#include <gnuradio/mud/kernel/detector.h>
#include <gnuradio/mud/kernel/streams.h>
#include <gnuradio/mud/mmse_feedforward.h>
#include <gnuradio/mud/multipath_channel.h>
#include <iostream>

int main()
{
    using namespace gr::mud;
    const link_spec link{kernel::matrix::Ones(1, 64)};
    mmse_feedforward::make(link, {kernel::knowledge::pilots, kernel::detector_recipe("s-df")});
    const auto channel = multipath_channel::make(link, kernel::channel_options{"complex"});
    std::cout << awgn::make(10)->name() << ' '
              << channel->channels(0).taps.rows() * link.chips_per_symbol() << '\n';
}
