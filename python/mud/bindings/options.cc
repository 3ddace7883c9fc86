// SPDX-License-Identifier: GPL-3.0-or-later
// Shows the Python package the receiver options and their declarations.
#include "options.h"

namespace gr::mud::bindings {
namespace {

using namespace kernel;

py::dict describe(const option_traits& declared, const py::object& value)
{
    const auto& limits = declared.limits;
    std::vector<std::string> choices(limits.choices, limits.choices + limits.count);
    if (declared.part == part::detector)
        choices = detector_recipe::names();
    return py::dict("name"_a = declared.name, "default"_a = value, "part"_a = declared.part,
                    "least"_a = limits.least, "most"_a = limits.most, "choices"_a = choices,
                    "label"_a = declared.label, "help"_a = declared.help,
                    "needs"_a = declared.needs, "since"_a = declared.since);
}

} // namespace

void bind_options(py::module_& m)
{
    py::class_<feedforward_options>(m, "feedforward_options");
    with_options(
        py::class_<receiver_options>(m, "receiver_options"), keywords<~0u>(),
        +[](receiver_options options) { return options; })
        .def("recipe", &receiver_options::recipe)
        .def("feedforward", &receiver_options::feedforward);

    py::list declared;
#define MUD_DESCRIBE(type, name, ...)                                                              \
    declared.append(describe(option::name, py::cast(receiver_options().name)));
    MUD_RECEIVER_OPTIONS(MUD_DESCRIBE)
#undef MUD_DESCRIBE
    m.attr("declared_options") = declared;
    m.attr("parts") =
        py::dict("detector"_a = part::detector, "feedback"_a = part::feedback,
                 "feedforward"_a = part::feedforward, "averages"_a = part::averages,
                 "decoder"_a = part::decoder, "turbo"_a = part::turbo, "viterbi"_a = part::viterbi);
}

} // namespace gr::mud::bindings
