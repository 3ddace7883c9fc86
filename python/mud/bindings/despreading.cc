// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/mud/despreader.h>
#include <gnuradio/mud/kernel/despreader.h>

namespace gr::mud::bindings {

void bind_despreading(py::module_& module)
{
    py::class_<despreader, block, basic_block, std::shared_ptr<despreader>>(
        module, "despreader", "Finds, tracks and jointly detects users that send no pilots.")
        .def(py::init([](const link_spec& link, double sample_rate, const std::string& detector,
                         const py::object& branches, const std::string& arbitration,
                         double min_snr_db) {
                 return despreader::make(link, sample_rate, detector, to_branches(branches),
                                         arbitration, min_snr_db);
             }),
             "link"_a, "sample_rate"_a, "detector"_a = "ispaspa-df", py::kw_only(),
             "branches"_a = 4, "arbitration"_a = "joint", "min_snr_db"_a = 7.5);

    module.def("despread", [](const link_spec& link, double sample_rate,
                              const kernel::detector_recipe& recipe, double min_snr_db,
                              const array<kernel::sample>& samples) {
        kernel::despreader receiver(link, sample_rate, recipe, min_snr_db);
        py::list pieces;
        while (const auto stretch = receiver.next({samples.data(), 0, samples.size()}, true)) {
            for (const auto& piece : stretch->pieces)
                pieces.append(py::dict(
                    "user"_a = piece.user, "start_sample"_a = piece.start_sample,
                    "frequency_offset_hz"_a = piece.frequency_offset_hz, "snr_db"_a = piece.snr_db,
                    "found"_a = piece.found, "lost"_a = piece.lost,
                    "symbols"_a = array<float>(piece.symbols.size(), piece.symbols.data())));
            if (PyErr_CheckSignals() != 0)
                throw py::error_already_set();
        }
        return pieces;
    });
}

} // namespace gr::mud::bindings
