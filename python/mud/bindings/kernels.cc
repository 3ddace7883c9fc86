// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels, for the Python package's own use. It checks its users' arrays before they get here.
#include "bindings.h"

#include <gnuradio/mud/kernel/channel_estimator.h>
#include <gnuradio/mud/kernel/knowledge.h>
#include <gnuradio/mud/kernel/sample_averages.h>
#include <gnuradio/mud/kernel/seeded.h>
#include <gnuradio/mud/kernel/simulation.h>

namespace gr::mud::bindings {
namespace {

using namespace kernel;

void bind_link(py::module_& m)
{
    py::class_<link_spec>(m, "link_spec")
        .def(py::init([](const matrix& codes, int paths, int pilots, std::uint64_t seed,
                         double chip_rate, int samples_per_chip, const std::string& pulse,
                         double rolloff, const code_spec& fec, int payload_bytes,
                         double max_frequency_offset, double max_delay) {
                 return link_spec{codes,
                                  paths,
                                  pilots,
                                  seed,
                                  chip_rate,
                                  samples_per_chip,
                                  pulse,
                                  rolloff,
                                  fec,
                                  payload_bytes,
                                  max_frequency_offset,
                                  max_delay}
                     .checked();
             }),
             "codes"_a, "paths"_a, "pilots"_a, "seed"_a, "chip_rate"_a, "samples_per_chip"_a,
             "pulse"_a, "rolloff"_a, "fec"_a, "payload_bytes"_a, "max_frequency_offset"_a,
             "max_delay"_a)
        .def_readonly_static("_most_users", &link_spec::most_users)
        .def_readonly_static("_most_chips", &link_spec::most_chips)
        .def_readonly("codes", &link_spec::codes, "±1, (users, chips_per_symbol)")
        .def_readonly("paths", &link_spec::paths)
        .def_readonly("pilots", &link_spec::pilots)
        .def_readonly("seed", &link_spec::seed)
        .def_readonly("chip_rate", &link_spec::chip_rate)
        .def_readonly("samples_per_chip", &link_spec::samples_per_chip)
        .def_readonly("pulse", &link_spec::pulse)
        .def_readonly("rolloff", &link_spec::rolloff)
        .def_readonly("payload_bytes", &link_spec::payload_bytes)
        .def_readonly("max_frequency_offset", &link_spec::max_frequency_offset)
        .def_readonly("max_delay", &link_spec::max_delay)
        .def_readonly("antennas", &link_spec::antennas)
        .def_property_readonly("block_size",
                               [](const link_spec& link) { return link.fec.block_size; })
        .def_property_readonly(
            "bits_per_block",
            [](const link_spec& link) { return convolutional_code(link.fec).information_bits(); })
        .def_property_readonly("users", &link_spec::users)
        .def_property_readonly("chips_per_symbol", &link_spec::chips_per_symbol)
        .def_property_readonly("sample_rate", &link_spec::sample_rate)
        .def_property_readonly("pilot_symbols", &link_spec::pilot_symbols, "±1, (pilots, users)");
    m.def("random_codes", [](std::uint64_t seed, int users, int length) {
        return matrix(random_signs(seed, purpose::codes, length, users).transpose().cast<double>());
    });
}

void bind_detection(py::module_& m)
{
    py::class_<signatures>(m, "signatures")
        .def(py::init([](const link_spec& link, py::object channels) {
            const auto taps = to_channels(channels);
            link.check_channels(taps);
            return effective_signatures(link.unit_codes(), {taps, link.antennas});
        }))
        .def_readonly("responses", &signatures::responses);

    py::class_<detector_recipe>(m, "detector_recipe")
        .def(py::init([](const std::string& name, py::object branches,
                         const std::string& arbitration, const std::string& filter) {
            return detector_recipe(name, to_branches(branches), arbitration, filter);
        }))
        .def_static("names", &detector_recipe::names)
        .def_readonly("first_branches", &detector_recipe::first_branches)
        .def_property_readonly("second", [](const detector_recipe& recipe) {
            return recipe.second ? cancellation_names[static_cast<int>(*recipe.second)] : nullptr;
        });

    m.def("first_non_finite",
          [](array<sample> values) { return first_non_finite(values.data(), values.size()); });
    m.def("check_noise_variance", &check_noise_variance);
    m.def("check_knowledge", [](const std::string& name) { knowledge_named(name); });
    m.def("detect", [](const detector_recipe& recipe, const signatures& model,
                       double noise_variance, array<sample> chips) {
        array<float> soft(
            {symbols_in(chips, model.stride, model.window()), py::ssize_t{model.users()}});
        {
            const py::gil_scoped_release unlocked;
            detect(recipe, model, noise_variance, chips.data(), soft.shape(0), soft.mutable_data());
        }
        return soft;
    });
    py::class_<statistics>(m, "statistics")
        .def_readonly("error_covariance", &statistics::error_covariance);
    m.def("filter_chips", [](const detector_recipe& recipe, const signatures& model,
                             double noise_variance, array<sample> chips) {
        const feedforward filter(model, noise_variance, recipe.filter);
        array<float> linear(
            {symbols_in(chips, model.stride, model.window()), py::ssize_t{model.users()}});
        filter.apply(chips.data(), linear.shape(0), linear.mutable_data());
        return std::pair(linear, filter.output_statistics());
    });
    m.def("estimate_channels", [](const link_spec& link, array<sample> chips) {
        if (chips.size() < link.pilots * link.chips_per_symbol())
            throw py::value_error("chips is shorter than the pilots");
        const auto [channels, noise_variance] = pilot_estimator(link).estimate(chips.data());
        return std::pair(channels.taps, noise_variance);
    });
    m.def("detect_by_averages", [](const detector_recipe& recipe, const link_spec& link,
                                   int update_interval, array<sample> chips, bool keep_designs) {
        const int stride = link.chips_per_symbol(), window = stride + link.paths - 1;
        const auto count = symbols_in(chips, stride, window) - link.pilots;
        if (count < 0)
            throw py::value_error("chips is shorter than the pilots");
        sample_average_filter filter(link.users(), stride, window, recipe, update_interval);
        array<float> linear({count, py::ssize_t{link.users()}}),
            soft({count, py::ssize_t{link.users()}});
        filter.train(chips.data(), link.pilot_symbols());
        std::vector<std::pair<py::ssize_t, statistics>> designs;
        for (py::ssize_t first = 0; first < count; first += update_interval) {
            if (keep_designs)
                designs.emplace_back(first, filter.output_statistics());
            filter.apply(chips.data() + (link.pilots + first) * stride,
                         std::min<py::ssize_t>(update_interval, count - first),
                         linear.mutable_data(first), soft.mutable_data(first));
        }
        return std::tuple(soft, linear, designs);
    });
}

} // namespace

void bind_kernels(py::module_& module)
{
    bind_link(module);
    bind_detection(module);
    module.def("instruction_sets", &instruction_sets);
    module.def("use_instruction_set", &use_instruction_set);
}

} // namespace gr::mud::bindings

PYBIND11_MODULE(_native, module)
{
    // The blocks derive from classes that GNU Radio's own module registers.
    py::module_::import("gnuradio.gr");
    gr::mud::bindings::bind_kernels(module);
    gr::mud::bindings::bind_coding(module);
    gr::mud::bindings::bind_blocks(module);
    gr::mud::bindings::bind_despreading(module);
}
