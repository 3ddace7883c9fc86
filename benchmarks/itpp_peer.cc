// SPDX-License-Identifier: GPL-3.0-or-later
// IT++'s exact BCJR on the rate-1/2 code (53, 75), for benchmarks/decoders.py.
// Reads blocks of 2 * steps LLRs as floats, and writes their information bits' LLRs and then the
// CPU seconds that it took.
#include <itpp/comm/siso.h>

#include <cstdio>
#include <ctime>
#include <vector>

int main(int, char** arguments)
{
    const int steps = std::atoi(arguments[1]), tail = 5;
    itpp::SISO decoder;
    decoder.set_map_metric("logMAP");
    decoder.set_generators(itpp::ivec("053 075"), tail + 1);
    decoder.set_tail(true);
    std::vector<float> block(2 * steps), results;
    itpp::vec llrs(2 * steps), code_bits, information;
    const itpp::vec priors = itpp::zeros(steps);
    float seconds = 0;
    while (std::fread(block.data(), sizeof(float), block.size(), stdin) == block.size()) {
        // IT++ takes an LLR to be positive for a 1.
        for (int n = 0; n < 2 * steps; n++)
            llrs[n] = -block[n];
        const auto start = std::clock();
        decoder.nsc(code_bits, information, llrs, priors);
        seconds += static_cast<float>(std::clock() - start) / CLOCKS_PER_SEC;
        for (int n = 0; n < steps - tail; n++)
            results.push_back(-information[n]);
    }
    results.push_back(seconds);
    std::fwrite(results.data(), sizeof(float), results.size(), stdout);
}
