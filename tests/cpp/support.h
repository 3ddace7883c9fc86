// SPDX-License-Identifier: GPL-3.0-or-later
// What the files of C++ tests share.
#pragma once

#include "kernel/link/seeded.h"
#include "kernel/sim/simulation.h"

using namespace gr::mud;
using kernel::sample;

inline link_spec make_link(int users, int length, int paths)
{
    return {
        kernel::random_signs(1, kernel::purpose::codes, length, users).transpose().cast<double>(),
        paths};
}

template <typename Test>
void on_every_instruction_set(int seeds, Test test)
{
    for (const auto& name : kernel::instruction_sets()) {
        kernel::use_instruction_set(name);
        for (int seed = 0; seed < seeds; seed++)
            test(kernel::seeded(seed, kernel::purpose::data), seed);
    }
    kernel::use_instruction_set("");
}
