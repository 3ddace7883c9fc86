// SPDX-License-Identifier: GPL-3.0-or-later
// The detectors on any linear model, for the Python package's own use.
#include "bindings.h"

#include "kernel/detect/matrix_detector.h"

namespace gr::mud::bindings {
namespace {

using namespace kernel;

template <typename T>
py::array detect_models(array<sample> received,
                        array<std::complex<T>> matrices,
                        double noise_variance,
                        constellation modulation,
                        const detector_recipe& recipe,
                        bool llrs)
{
    const auto axes = matrices.ndim();
    if (received.ndim() != 2 || axes < 2 || axes > 3 ||
        matrices.shape(axes - 2) != received.shape(1) ||
        (axes == 3 && matrices.shape(0) != received.shape(0)))
        throw py::value_error("received and matrix differ in shape");
    const py::ssize_t count = received.shape(0), columns = matrices.shape(axes - 1);
    const linear_models<T> models{received.data(),        matrices.data(), std::size_t(count),
                                  int(received.shape(1)), int(columns),    axes == 2,
                                  noise_variance,         modulation};
    const auto [result, out] = llrs ? symbol_array(count, columns * modulation.bits(), {})
                                    : symbol_array(count, columns, modulation);
    {
        const py::gil_scoped_release unlocked;
        (llrs ? matrix_llrs<T> : detect_matrix<T>)(recipe, models, out);
    }
    return result;
}

} // namespace

void bind_matrices(py::module_& m)
{
    m.attr("modulations") =
        std::vector<std::string>(modulation_names.begin(), modulation_names.end());
    m.def("detect_matrix", [](array<sample> received, py::object matrices, double noise_variance,
                              const std::string& name, const detector_recipe& recipe, bool llrs) {
        const constellation modulation(name);
        if (py::isinstance<py::array_t<sample>>(matrices))
            return detect_models<float>(received, matrices, noise_variance, modulation, recipe,
                                        llrs);
        return detect_models<double>(received, matrices, noise_variance, modulation, recipe, llrs);
    });
}

} // namespace gr::mud::bindings
