// SPDX-License-Identifier: GPL-3.0-or-later
// Declares each receiver option once, with its default, limits and help.
//
// The C++ defaults and checks, the Python signatures and their help, a study's fields and the
// commands' flags all follow from the lists below. To add an option, give it a row, read it in its
// kernel, and add it to the GRC blocks; tests/detect/test_options.py compares those with this file.
#pragma once

#include <array>
#include <cstddef>

namespace gr::mud::kernel {

constexpr std::array<const char*, 2> arbitration_names = {"joint", "nearest"};
constexpr std::array<const char*, 3> filter_names = {"widely-linear", "strictly-linear", "matched"};
constexpr std::array<const char*, 5> knowledge_names = {"known", "pilots", "averages", "rls",
                                                        "nlms"};
constexpr std::array<const char*, 3> reduction_names = {"none", "multistage", "interpolated"};
constexpr std::array<const char*, 2> decoder_names = {"turbo", "viterbi"};
constexpr std::array<const char*, 2> metric_names = {"soft", "hamming"};
constexpr std::array<const char*, 2> complexity_names = {"full", "low"};

//! The longest window of an adaptive filter, in chips. A design costs the cube of it.
constexpr int longest_adaptive_window = 1100;

// A row is X(type, name, default, part, limits, label, help[, needs[, since]]); see option_traits.
// clang-format off
#define MUD_DETECTOR_OPTIONS(X)                                                                    \
    X(std::string, detector, "ispaspa-df", part::detector, {}, "Detector",                         \
      "the detector, by its name in mud.DETECTORS")                                                \
    X(int, branches, 4, part::feedback, between(1, 1024), "Branches",                              \
      "orders of cancellation that an arbitrated stage tries, or 'all' for up to 8 users")         \
    X(std::string, arbitration, "joint", part::feedback, one_of(arbitration_names), "Arbitration", \
      "'joint' picks a branch for each symbol interval, and 'nearest' one for each user")          \
    X(std::string, filter, "widely-linear", part::feedforward, one_of(filter_names), "Filter",     \
      "'widely-linear' uses that BPSK is real; 'strictly-linear' is the paper's filter")           \
    X(std::string, knowledge, "known", part::feedforward, one_of(knowledge_names), "Knowledge",    \
      "'known' is given the channels and the noise variance, and 'pilots' estimates them. "        \
      "'averages', 'rls' and 'nlms' need no codes: they train on the pilots, and go on "           \
      "learning from decisions")

// These are the members of kernel::adaptation, which programs initialise in order: add at the end.
#define MUD_ADAPTATION_OPTIONS(X)                                                                  \
    X(int, update_interval, 32, part::feedforward, between(1, 8192), "Symbols between designs",    \
      "symbols between the designs of an adaptive filter", "knowledge averages rls nlms")          \
    X(double, forgetting, 0.994, part::feedforward, between(0.5, 1), "Forgetting factor",          \
      "the weight that 'rls' gives a symbol, relative to the next one", "knowledge rls")           \
    X(std::string, reduction, "none", part::averages, one_of(reduction_names), "Reduction",        \
      "how 'averages' reduces the filter's rank: 'none', 'multistage' or 'interpolated'",          \
      "knowledge averages")                                                                        \
    X(int, rank, 4, part::averages, between(1, longest_adaptive_window), "Rank",                   \
      "dimensions of a reduced-rank filter", "reduction multistage interpolated")                  \
    X(double, step_size, 0.1, part::feedforward, between(1e-6, 1), "Step size",                    \
      "the normalised step of 'nlms'", "knowledge nlms")

#define MUD_DECODER_OPTIONS(X)                                                                     \
    X(std::string, decoder, "turbo", part::decoder, one_of(decoder_names), "Decoder",              \
      "'turbo' exchanges soft estimates with MAP decoders; 'viterbi' feeds back the decisions "    \
      "of Viterbi decoders")                                                                       \
    X(int, iterations, 4, part::turbo, between(1, 1000), "Iterations",                             \
      "the turbo receiver's iterations, each of which runs all the detector's stages",             \
      "decoder turbo")                                                                             \
    X(bool, early_stopping, true, part::turbo, {}, "Early stopping",                               \
      "the turbo receiver stops decoding a user once its bits are reliable", "decoder turbo")      \
    X(std::string, metric, "soft", part::viterbi, one_of(metric_names), "Metric",                  \
      "the Viterbi decoders' metric: 'soft', or the paper's 'hamming'", "decoder viterbi")         \
    X(std::string, complexity, "full", part::turbo, one_of(complexity_names), "Complexity",        \
      "of the turbo receiver: 'full' designs MMSE filters in every pass; 'low' takes matched "     \
      "filters and the Onsager term in place of any detector", "decoder turbo", 3)

#define MUD_RECEIVER_OPTIONS(X)                                                                    \
    MUD_DETECTOR_OPTIONS(X) MUD_ADAPTATION_OPTIONS(X) MUD_DECODER_OPTIONS(X)
// clang-format on

//! The parts of a receiver, as bits. A block or function takes the options of the parts it has.
namespace part {
constexpr unsigned detector = 1, feedback = 2, feedforward = 4, averages = 8, decoder = 16,
                   turbo = 32, viterbi = 64;
}

//! The range of a number, or the choices of a name. detector_recipe::names() has the detectors.
struct option_limits {
    double least = 0, most = 0;
    const char* const* choices = nullptr;
    std::size_t count = 0;
};

//! All that is declared of an option but its type and default.
struct option_traits {
    const char* name;
    unsigned part;
    option_limits limits;
    const char* label; //!< for the axis of a plot
    const char* help;
    //! An earlier option and then those of its values under which this one has an effect.
    const char* needs = "";
    //! The version of the results file that first had a column for it.
    int since = 1;
};

//! Each option's traits, as in option::rank.limits.
namespace option {
constexpr option_limits between(double least, double most) { return {least, most}; }
template <std::size_t Count>
constexpr option_limits one_of(const std::array<const char*, Count>& names)
{
    return {0, 0, names.data(), Count};
}
#define MUD_TRAITS(type, name, value, ...) constexpr option_traits name{#name, __VA_ARGS__};
MUD_RECEIVER_OPTIONS(MUD_TRAITS)
#undef MUD_TRAITS
} // namespace option

//! Each option's default, as in defaults::rank.
namespace defaults {
#define MUD_DEFAULT(type, name, value, ...) constexpr auto name = value;
MUD_RECEIVER_OPTIONS(MUD_DEFAULT)
#undef MUD_DEFAULT
} // namespace defaults

} // namespace gr::mud::kernel
