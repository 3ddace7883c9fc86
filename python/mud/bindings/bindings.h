// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mud/kernel/orders.h>
#include <gnuradio/mud/link_spec.h>
#include <pybind11/complex.h>
#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace pybind11::literals;

namespace gr::mud::bindings {

void bind_kernels(py::module_& module);
void bind_coding(py::module_& module);
void bind_blocks(py::module_& module);
void bind_despreading(py::module_& module);

template <typename T>
using array = py::array_t<T, py::array::c_style | py::array::forcecast>;

//! Whole symbols in `chips`.
inline py::ssize_t symbols_in(const array<kernel::sample>& chips, int stride, int window)
{
    return chips.size() < window ? 0 : (chips.size() - window) / stride + 1;
}

//! A whole number, or "all".
inline int to_branches(const py::object& value)
{
    if (py::isinstance<py::str>(value) && value.cast<std::string>() == "all")
        return kernel::all_orders;
    if (!PyIndex_Check(value.ptr()) || value < py::int_(1) || value > py::int_(1024))
        throw py::value_error("branches is " + py::repr(value).cast<std::string>() +
                              ", but must be a whole number from 1 to 1024, or 'all'");
    return value.cast<int>();
}

//! Taps [users x paths]; None gives an empty matrix.
inline kernel::complex_matrix to_channels(const py::object& value)
{
    if (value.is_none())
        return {};
    const auto taps = array<std::complex<double>>::ensure(value);
    if (!taps)
        throw py::value_error("channels must be an array of numbers, shaped (users, paths)");
    if (taps.ndim() != 2 || taps.size() == 0)
        throw py::value_error("channels has shape " +
                              py::str(taps.attr("shape")).cast<std::string>() +
                              ", but must be (users, paths)");
    return Eigen::Map<const kernel::complex_matrix>(taps.data(), taps.shape(1), taps.shape(0))
        .transpose();
}

} // namespace gr::mud::bindings
