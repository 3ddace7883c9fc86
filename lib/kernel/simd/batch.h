// SPDX-License-Identifier: GPL-3.0-or-later
// Declares the loops that work on a batch of linear models at once, one model a vector lane.
#pragma once

#include "kernel/simd/simd.h"

//! A lane holds one model, so each element of a matrix here is a vector of batch_size() adjacent
//! doubles, aligned by on_boundary(). Indices and strides count such vectors. Arrays called
//! ordinary hold single values, which all lanes share. No lane's result depends on another lane.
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

//! Moves `count` row-major matrices into one lane each, and zeros into the other lanes.
template <typename T>
struct matrix_load {
    const T* first;      //!< [rows x columns]
    std::ptrdiff_t next; //!< from one matrix to the next
    int count, rows, columns;
    lane_matrix out;
};
void load_floats(const matrix_load<float>& job);
void load_doubles(const matrix_load<double>& job);

//! Computes part of the users' signatures, which are their codes convolved with their channel taps.
//! The lanes hold consecutive symbols.
struct lane_convolution {
    int users, chips, taps, ports;
    const double* codes; //!< ordinary doubles [chips x users]
    //! For each user, the state of its scrambling sequence at symbol 0; null for short codes.
    const std::uint64_t* scrambling;
    std::int64_t symbol;           //!< the symbol in lane 0
    lane_matrix channels;          //!< complex [users x taps * ports]
    const double* amplitudes;      //!< ordinary doubles that scale the channels [users]
    const double* carrier_offsets; //!< in radians a symbol [users]; null if there are none
    int symbols_later; //!< from the symbol at which the channels' phases hold to this one
    int first, end;    //!< the chips of the signatures that are wanted
    lane_matrix out;   //!< complex [(end - first) * ports x users]
    double* scratch;   //!< [chips + 2 * taps]
};
void convolve_lanes(const lane_convolution& job);

//! A linear model r = P b + noise.
struct lane_model {
    //! Complex: P, then zeros up to column padded(users), then r [rows x padded(users) + 1].
    lane_matrix values;
    int rows, users;
    bool complex_symbols; //!< a user has two rails, and not one
    //! Memory that normal_equations() prefetches for the next batch.
    const void* upcoming = nullptr;
};

//! The squared norm of each column [padded(users) + 1].
void column_energies(const lane_model& model, double* energies);

//! The intersymbol interference, which reaches only the first `head` rows of a model and the last
//! `tail`. whiten() transforms those rows so that it and the noise together are white.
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
    double* matched;       //!< y, the matched filters' outputs, over the same rails
    int rails;
    //! Each two rails are the parts of a complex symbol, so A's 2 x 2 blocks are [a -b; b a].
    bool is_complex;
};
//! \param rail_rms the root of a rail's energy
void normal_equations(const lane_model& model,
                      const double* snr,
                      double rail_rms,
                      const lane_system& out);

//! Renumbers the rails of each lane; a complex symbol's two must stay together.
//! \param order the old rail at each place [rails]
void permute(const lane_system& in, const std::int64_t* order, const lane_system& out);

//! The Cholesky factor L of `matrix`, with its diagonal inverted; `out` may be `matrix`. The matrix
//! less the identity must be positive semidefinite.
//! \param size       a multiple of 4
//! \param is_complex as in lane_system, which saves half of the work
void factor_lanes(lane_matrix matrix, int size, bool is_complex, lane_matrix out);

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
