// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mud/awgn.h>
#include <gnuradio/mud/kernel/interleaver.h>
#include <iostream>

int main()
{
    std::cout << gr::mud::awgn::make(10)->name() << ' '
              << gr::mud::kernel::s_random_permutation(64, 3, 1, 0).size() << '\n';
}
