// SPDX-License-Identifier: GPL-3.0-or-later
// Binds the despreader and the front end.
#include "bindings.h"

#include "kernel/continuous/despreader.h"
#include "kernel/front_end/front_end.h"
#include <gnuradio/mud/despreader.h>
#include <gnuradio/mud/front_end.h>

namespace gr::mud::bindings {
namespace {

template <typename Block>
py::dict removed_by(const Block& block)
{
    const auto report = block.removed();
    py::list carriers;
    for (const auto& carrier : report.carriers)
        carriers.append(py::dict("frequency_hz"_a = carrier.frequency_hz, "power"_a = carrier.power,
                                 "seconds"_a = carrier.seconds));
    return py::dict("samples"_a = report.samples, "dc_power"_a = report.dc_power,
                    "impulses"_a = report.impulses, "blanked_samples"_a = report.blanked_samples,
                    "impulse_power"_a = report.impulse_power,
                    "remaining_power"_a = report.remaining_power, "carriers"_a = carriers);
}

constexpr auto removed_doc =
    "What the front end has taken out: samples, dc_power, impulses, blanked_samples, "
    "impulse_power, and carriers, "
    "each with frequency_hz, power and seconds. remaining_power is that of what is left.";

void bind_front_end(py::module_& module)
{
    py::class_<front_end, block, basic_block, std::shared_ptr<front_end>>(
        module, "front_end", "Removes DC, impulses and narrowband carriers from one antenna.")
        .def(
            py::init([](const link_spec& link, std::optional<double> sample_rate, bool continuous) {
                return front_end::make(link, sample_rate.value_or(link.sample_rate()), continuous);
            }),
            "link"_a, "sample_rate"_a = py::none(), py::kw_only(), "continuous"_a = false)
        .def("removed", &removed_by<front_end>, removed_doc);
    module.def("front_end_for_dc", &front_end::make_for_dc, "segment_samples"_a);
}

} // namespace

void bind_despreading(py::module_& module)
{
    bind_front_end(module);
    py::class_<despreader, block, basic_block, std::shared_ptr<despreader>>(
        module, "despreader", "Finds, tracks and jointly detects users that send no pilots.")
        .def(py::init([](const link_spec& link, double sample_rate, const std::string& detector,
                         const py::object& branches, const std::string& arbitration,
                         double min_snr_db, bool front_end) {
                 return despreader::make(link, sample_rate, detector, to_branches(branches),
                                         arbitration, min_snr_db, front_end);
             }),
             "link"_a, "sample_rate"_a, "detector"_a = kernel::defaults::detector, py::kw_only(),
             "branches"_a = kernel::defaults::branches,
             "arbitration"_a = kernel::defaults::arbitration, "min_snr_db"_a = 7.5,
             "front_end"_a = true)
        .def("removed", &removed_by<despreader>, removed_doc);

    module.def("despread", [](const link_spec& link, double sample_rate,
                              const kernel::detector_recipe& recipe, double min_snr_db,
                              bool whole_front_end, const array<kernel::sample>& samples) {
        kernel::despreader receiver(link, sample_rate, recipe, min_snr_db);
        const auto front = kernel::front_end::for_despreader(link, sample_rate, whole_front_end);
        // The samples are copied a part at a time, since the front end works in place.
        constexpr std::int64_t part = 1 << 16;
        std::vector<kernel::sample> held;
        std::int64_t first = 0, cleaned = 0;
        py::list pieces;
        for (std::int64_t read = 0; read < samples.size();) {
            const auto count = std::min<std::int64_t>(part, samples.size() - read);
            held.insert(held.end(), samples.data() + read, samples.data() + read + count);
            read += count;
            const bool ended = read == samples.size();
            cleaned += front->apply(held.data() + (cleaned - first), read - cleaned, ended);
            while (const auto batch = receiver.next({held.data(), first, cleaned}, ended))
                for (const auto& piece : batch->pieces)
                    pieces.append(py::dict(
                        "user"_a = piece.user, "start_sample"_a = piece.start_sample,
                        "frequency_offset_hz"_a = piece.frequency_offset_hz,
                        "snr_db"_a = piece.snr_db, "found"_a = piece.found, "lost"_a = piece.lost,
                        "symbols"_a = array<float>(piece.symbols.size(), piece.symbols.data())));
            const auto needed = std::clamp(receiver.needed_from(), first, cleaned);
            held.erase(held.begin(), held.begin() + (needed - first));
            first = needed;
            if (PyErr_CheckSignals() != 0)
                throw py::error_already_set();
        }
        return pieces;
    });
}

} // namespace gr::mud::bindings
