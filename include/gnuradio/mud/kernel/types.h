// SPDX-License-Identifier: GPL-3.0-or-later
// The sample and matrix types that all kernels use.
#pragma once

#include <gnuradio/mud/api.h>

#include <Eigen/Core>
#include <complex>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

namespace gr::mud::kernel {

//! Filters are designed in double precision and applied in single.
using matrix = Eigen::MatrixXd;
using complex_matrix = Eigen::MatrixXcd;
using real_vector = Eigen::VectorXd;
using sample = std::complex<float>;

using matrix_rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
//! Row-major, as streams are: a row is a symbol interval and a column a user.
using float_rows = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

//! The instruction sets that the kernels can use on this machine, best first.
MUD_API std::vector<std::string> instruction_sets();

//! Restricts all kernels to one of instruction_sets(); "" lifts that. For tests and benchmarks.
MUD_API void use_instruction_set(const std::string& name);

} // namespace gr::mud::kernel
