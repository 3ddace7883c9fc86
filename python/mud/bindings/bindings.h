// SPDX-License-Identifier: GPL-3.0-or-later
// What the binding files share: their entry points, and conversions of arguments.
#pragma once

#include "kernel/detect/orders.h"
#include "kernel/sim/channel_model.h"
#include <pybind11/complex.h>
#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace pybind11::literals;

namespace gr::mud::bindings {

void bind_kernels(py::module_& module);
void bind_options(py::module_& module);
void bind_receivers(py::module_& module);
void bind_matrices(py::module_& module);
void bind_coding(py::module_& module);
void bind_blocks(py::module_& module);
void bind_simulation(py::module_& module);
void bind_despreading(py::module_& module);
void bind_packet_receiver(py::module_& module);
void bind_mailbox(py::module_& module);

template <typename T>
using array = py::array_t<T, py::array::c_style | py::array::forcecast>;

//! Converts only if it must, which is slow even to find out the usual way. Null if it cannot.
template <typename T>
array<T> as_array(const py::object& value)
{
    return array<T>::check_(value) ? py::reinterpret_borrow<array<T>>(value)
                                   : array<T>::ensure(value);
}

//! An array for `count` symbols of all users, float32 or complex64, and its rails.
inline std::pair<py::array, float*>
symbol_array(py::ssize_t count, py::ssize_t users, kernel::constellation modulation)
{
    py::array symbols = modulation.is_complex() ? py::array(array<kernel::sample>({count, users}))
                                                : py::array(array<float>({count, users}));
    return {symbols, static_cast<float*>(symbols.mutable_data())};
}

//! A whole number, or "all".
inline int to_branches(const py::object& value)
{
    if (py::isinstance<py::str>(value) && value.cast<std::string>() == "all")
        return kernel::all_orders;
    const int least = kernel::option::branches.limits.least,
              most = kernel::option::branches.limits.most;
    if (!PyIndex_Check(value.ptr()) || value < py::int_(least) || value > py::int_(most))
        throw py::value_error(
            py::str("branches is {!r}, but must be a whole number from {} to {}, or 'all'")
                .format(value, least, most));
    return value.cast<int>();
}

//! Taps shaped (users, paths), or (users, paths, antennas); None gives an empty matrix.
inline kernel::complex_matrix to_channels(const py::object& value, int antennas)
{
    if (value.is_none())
        return {};
    const auto layout =
        antennas > 1 ? "(users, paths, " + std::to_string(antennas) + ")" : "(users, paths)";
    const auto taps = as_array<std::complex<double>>(value);
    if (!taps)
        throw py::value_error("channels must be an array of numbers, shaped " + layout);
    if (taps.size() == 0 ||
        (antennas > 1 ? taps.ndim() != 3 || taps.shape(2) != antennas : taps.ndim() != 2))
        throw py::value_error("channels has shape " +
                              py::str(taps.attr("shape")).cast<std::string>() + ", but must be " +
                              layout);
    return kernel::complex_matrix::Map(taps.data(), taps.size() / taps.shape(0), taps.shape(0))
        .transpose();
}

//! Such taps, or one set of them for each symbol, or a simulated run.
//! \param length becomes the number of symbols, if there is a set for each, and otherwise 0
kernel::channel_run
to_channel_run(const link_spec& link, const py::object& value, std::size_t& length);

} // namespace gr::mud::bindings
