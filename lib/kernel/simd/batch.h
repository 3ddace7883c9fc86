// SPDX-License-Identifier: GPL-3.0-or-later
// Declares the loops that work on a batch of linear models at once, one model a vector lane.
#pragma once

#include "kernel/simd/simd.h"

//! Every double here stands for batch_size() adjacent ones, one for each model, on_boundary().
//! Indices and strides count such vectors. No lane's result depends on another lane.
namespace gr::mud::simd {

//! The doubles in a vector of the instruction set in use.
int batch_size();

//! The loops take columns four at a time, so matrices are padded with zeros to this many.
constexpr int padded(int columns) { return (columns + 3) / 4 * 4; }

//! Element (r, c) is vector r * row + c. A complex element is two adjacent columns.
struct lane_matrix {
    double* data;
    std::ptrdiff_t row;
};

//! Loads `count` ordinary row-major matrices, and zeros into the other lanes.
template <typename T>
struct matrix_load {
    operand<T> first;    //!< [rows x columns]
    std::ptrdiff_t next; //!< from one matrix to the next
    int count, rows, columns;
    lane_matrix out;
};
void load_floats(const matrix_load<float>& job);
void load_doubles(const matrix_load<double>& job);

//! Part of the users' signatures, for consecutive symbols: their codes convolved with their taps.
struct lane_convolution {
    int users, chips, taps, ports;
    const double* codes; //!< ordinary doubles [chips x users]
    //! For each user, the state of its scrambling sequence at symbol 0; null for short codes.
    const std::uint64_t* scrambling;
    std::int64_t symbol;           //!< of lane 0
    lane_matrix channels;          //!< complex [users x taps * ports]
    const double* amplitudes;      //!< ordinary doubles that scale the channels [users]
    const double* carrier_offsets; //!< in radians a symbol [users]; null if there are none
    int symbols_later;             //!< than the symbol at which the channels' phases hold
    int first, end;                //!< the chips of the signatures that are wanted
    lane_matrix out;               //!< complex [(end - first) * ports x users]
    double* scratch;               //!< [chips + 2 * taps]
};
void convolve_lanes(const lane_convolution& job);

//! A linear model r = P b + noise.
struct lane_model {
    lane_matrix
        values; //!< complex: P, zeros up to padded(users), then r [rows x padded(users) + 1]
    int rows, users;
    bool complex_symbols; //!< a user has two rails, and not one
    const void* upcoming =
        nullptr; //!< memory that normal_equations() prefetches for the next batch
};

//! The squared norm of each column [padded(users) + 1].
void column_energies(const lane_model& model, double* energies);

//! Whitens the first `head` rows of the model and the last `tail` against interference.
struct lane_whitening {
    int head, tail;
    lane_matrix interferers; //!< their responses in those rows, complex [head + tail x columns]
    int columns;
    lane_matrix scratch; //!< [padded(2 * (head + tail)), squared]
};
//! \param snr a rail's energy over the noise variance of a real dimension
void whiten(const lane_model& model, const lane_whitening& job, const double* snr);

//! The normal equations A z = y of the MMSE detector, for rails of unit energy. A = I + G is the
//! inverse of the error covariance.
struct lane_system {
    lane_matrix precision; //!< A's lower triangle, square over the rails of padded(users)
    double* matched;       //!< y, as long
    int rails;
};
//! \param rail_rms the root of a rail's energy
void normal_equations(const lane_model& model,
                      const double* snr,
                      double rail_rms,
                      const lane_system& out);

//! Renumbers the rails of each lane. \param order the old rail at each place [rails]
void permute(const lane_system& in, const std::int64_t* order, const lane_system& out);

//! The Cholesky factor L of matrix[order, order], with its diagonal inverted. The matrix less the
//! identity must be positive semidefinite.
//! \param order ordinary ints [size], or null for the natural order, in which `out` may be `matrix`
//! \param size  a multiple of 4
void factor_lanes(lane_matrix matrix, const int* order, int size, lane_matrix out);

//! The linear MMSE outputs z [rails], from the `factor` of the system in its natural order.
void solve_lanes(const lane_system& system, lane_matrix factor, double* linear);

//! The inverse of a matrix from its `factor`: the diagonal, and the lower triangle unless
//! inverse.data is null. `inverse` may be `factor`. All matrices are [size x size].
void invert_lanes(
    lane_matrix factor, int size, lane_matrix scratch, double* diagonal, lane_matrix inverse);

//! One decision-feedback stage, as stage_plan but with filters of each lane's own.
struct lane_stage {
    lane_system system;
    int branches;
    bool joint, four_levels;
    const int* orders;  //!< ordinary ints [branches x rails]
    lane_matrix factor; //!< scratch, as large as the precision
    double* scratch;    //!< [5 * padded(rails)]
};
//! The first stage, which writes `soft` [rails].
void successive_lanes(const lane_stage& stage, double* soft);
//! A later stage, which replaces `soft` [rails]. With no branches it cancels in parallel.
void cancel_lanes(const lane_stage& stage, double* soft);

} // namespace gr::mud::simd
