// SPDX-License-Identifier: GPL-3.0-or-later
// Declares the inner loops, which are compiled once for each instruction set.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

//! The inner loops, on plain pointers. Each is compiled for every instruction set, and the best one
//! is chosen when it is first called. A lane is one element of a processor's vector. A rail is one
//! real symbol: a BPSK symbol, or the real or imaginary part of a complex one. No loop's result
//! depends on how its rows are split among calls, down to the last bit.
namespace gr::mud::simd {

//! No instruction set has more floats in a vector than this.
constexpr int most_lanes = 16;

//! `count` floats, rounded up to whole vectors of any instruction set.
constexpr int whole_vectors(int count)
{
    return (count + most_lanes - 1) / most_lanes * most_lanes;
}

//! The first address at or after `memory` that is aligned for the vectors of any instruction set.
template <typename T>
T* on_boundary(T* memory)
{
    constexpr std::uintptr_t size = most_lanes * sizeof(float);
    return reinterpret_cast<T*>((reinterpret_cast<std::uintptr_t>(memory) + size - 1) / size *
                                size);
}

//! A matrix whose element (r, c) is data[r * row + c * column]. Rows may overlap.
template <typename T>
struct operand {
    const T* data;
    std::ptrdiff_t row;
    std::ptrdiff_t column = 1;
};

//! The operands of a matrix product. `out` has adjacent columns, and its rows lie `out_row` apart.
template <typename T>
struct product {
    operand<T> left;  //!< [rows x depth]
    operand<T> right; //!< [depth x columns], with adjacent columns
    T* out;           //!< [rows x columns]
    std::ptrdiff_t out_row;
    std::ptrdiff_t rows, depth, columns;
    bool accumulate = false;
};

//! out = left * right, or out += left * right.
void multiply(const product<float>& job);
void multiply_doubles(const product<double>& job);

//! Complex FIR filters that all look at the same samples.
struct filter_bank {
    const float* weights; //!< complex [window x filters]
    int filters, window;
    int stride; //!< samples from one output's window to the next
};

//! out[n, k] = Re Σ_j conj(weights[j, k]) * samples[n * stride + j], for complex samples.
//! \param out [count x filters]
void apply_filters(const filter_bank& bank, const float* samples, std::size_t count, float* out);

//! out = scale * inᵀ, for `in` [rows x columns] with adjacent columns.
void transpose_floats(
    operand<float> in, std::ptrdiff_t rows, std::ptrdiff_t columns, float scale, float* out);
void transpose_doubles(
    operand<double> in, std::ptrdiff_t rows, std::ptrdiff_t columns, double scale, double* out);

//! Convolution: out[n] = sum_j taps[j] * code[n - j], for complex taps and outputs. It works in
//! whole groups of `convolved_at_once` outputs, for which `out` and `code` must have room.
void convolve(
    const double* code, const double* taps, std::ptrdiff_t size, std::ptrdiff_t count, double* out);
constexpr int convolved_at_once = 3 * most_lanes / 2;

//! Cholesky elimination: replaces the rows [A B] by [Lᵀ L⁻¹B], where A = L Lᵀ. It reads only A's
//! upper triangle, and leaves undefined values below it. Returns whether A is positive definite.
//! \param rows [size x columns]
bool eliminate(double* rows, std::ptrdiff_t size, std::ptrdiff_t columns);

//! Factors covariance[order, order] = U D Uᵀ, and returns whether that is positive definite.
//! \param predictors U below its diagonal, by columns; this and `scratch` are [users x users]
//! \param weights    1 / D [users]
bool factor_predictors(const double* covariance,
                       const int* order,
                       std::ptrdiff_t users,
                       double* scratch,
                       float* predictors,
                       float* weights);

//! A decimating FIR filter: out[n] = sum_j taps[j] * in[n * step + j] on interleaved complex
//! floats.
//! \param doubled_taps each real tap twice in a row [2 * taps]
void decimate(
    const float* in, const float* doubled_taps, int taps, int step, std::size_t count, float* out);

//! The index of the first value that is NaN or not within ±limit; `count` if there is none.
std::size_t first_beyond(const float* values, std::size_t count, float limit);

//! Subtracts a DC offset (real, imaginary) from each of `count` complex values that is not zero.
//! \param sums over the values changed: the new real parts, imaginary parts, 1s and energies [4]
void subtract_offset(float* values, std::size_t count, float real, float imaginary, float* sums);

//! The peak of a weighted moving sum: the greatest weights[n] * (values[n] + ... + values[n + width
//! - 1]) over n < count, and the sum of values[0 ... count - 1]. Nothing may be negative.
std::pair<float, float>
greatest_window(const float* values, const float* weights, std::size_t count, int width);

//! Adds complex Gaussian noise to `io` [count]. The noise is samples first ... first + count - 1 of
//! an endless sequence, which `key` selects.
void add_noise(
    std::uint64_t key, std::uint64_t first, float variance, std::size_t count, float* io);

//! Writes the same noise, at unit variance.
void write_unit_noise(std::uint64_t key, std::uint64_t first, std::size_t count, float* out);

//! sum = signal + scale * noise, with the product rounded first, as on every instruction set.
void add_scaled(
    const float* signal, const float* noise, float scale, std::size_t count, float* sum);

//! Counts, in each column of two arrays [rows x columns], where one is negative and the other not.
void count_sign_errors(
    const float* soft, const float* sent, std::size_t rows, int columns, std::int32_t* errors);

//! The means tanh(llr / 2) of ±1 symbols; `means` may be `llrs`.
void symbol_means(const float* llrs, std::size_t count, float* means);

//! The sum of soft[n] * tanh(llr_scale * soft[n] / 2): the correlation of soft symbols with their
//! posterior means.
float correlate_with_means(const float* soft, std::size_t count, float llr_scale);

//! A rail of 16-QAM at unit mean energy has the levels ± this and ±3 times this.
constexpr double inner_level = 0.4472135954999579; // 1 / sqrt(5)
//! An MMSE output is divided by its gain to remove its bias. An absent user's gain counts as this.
constexpr double least_output_gain = 1e-6;

//! The filters of one decision-feedback stage. A branch cancels the users in one order, and
//! arbitration picks among the branches' results. Each rail counts as a user here.
struct stage_plan {
    int users, branches;
    bool joint;        //!< arbitration picks a branch for each symbol interval, not for each user
    const int* orders; //!< [branches x users]
    //! successive(): the unit lower triangular predictors, by columns [branches x users x users].
    //! cancel(): the inverse error covariance, each row over its diagonal [users x users].
    const float* feedback;
    //! successive(): inverse innovation variances [branches x users].
    //! cancel(): that diagonal [users].
    const float* weights;
    float* scratch; //!< [stage_scratch(users)]
    //! The factors that turn the linear input into MMSE estimates of rails of unit energy [users];
    //! null for BPSK, where it is that already.
    const float* input_scales = nullptr;
    float rail_rms = 1; //!< of the soft symbols that go in and out
    bool four_levels = false;
};

//! The stages take this many vectors of symbol intervals at once, which they call a tile. Four
//! users' sums then fill three quarters of the smallest set of registers.
constexpr int tile_vectors = 3;

//! The floats of scratch memory that a stage needs: five tiles, and room to align them.
constexpr std::size_t stage_scratch(int users)
{
    return (5 * tile_vectors * users + 1) * most_lanes;
}

//! So many symbol intervals can pass from a filter through the stages within the cache. They are a
//! whole number of the stages' tiles on every instruction set.
constexpr std::size_t cached_intervals = 2 * tile_vectors * most_lanes;

//! The progress of joint arbitration in each symbol interval, so that a later call can try more
//! branches.
struct search_state {
    int done = 0;             //!< branches whose best result `soft` already holds
    float* metrics = nullptr; //!< the best branch's metric [count]
    float* votes = nullptr;   //!< how many branches came to its decisions [count]
};

//! Successive decision feedback on the linear MMSE output. `linear`, `soft` and the optional
//! `winners`, which gets the branch that each output came from, are [count x users].
//! \param then a later stage to run on the result, as cancel() would; there are then no `winners`
void successive(const stage_plan& plan,
                const float* linear,
                std::size_t count,
                float* soft,
                float* winners,
                const search_state& search,
                const stage_plan* then = nullptr);

//! A later stage, which cancels all other users by the decisions on `previous`. With no branches it
//! cancels in parallel.
void cancel(const stage_plan& plan,
            const float* linear,
            const float* previous,
            std::size_t count,
            float* soft);

} // namespace gr::mud::simd
