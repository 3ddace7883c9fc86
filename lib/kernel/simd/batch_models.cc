// SPDX-License-Identifier: GPL-3.0-or-later
// SIMD loops that build linear models and their normal equations, one model a lane.
#include "kernel/simd/batch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/batch_models.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd/batch-inl.h"
#include "kernel/simd/splitmix.h"
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::mud::simd::HWY_NAMESPACE {

int batch_size() { return batch; }

template <typename T>
HWY_INLINE void load_any(const matrix_load<T> job)
{
    constexpr int piece = 64; // values that are transposed at once
    HWY_ALIGN T values[piece * batch];
    if (job.count < batch)
        std::fill_n(values, piece * batch, 0);
    double* out = job.out.data;
    const std::ptrdiff_t gap = (job.out.row - job.columns) * batch;
    for (int first = 0, column = 0, end = job.rows * job.columns; first < end; first += piece) {
        const int size = std::min(piece, end - first);
        transpose<T, batch>(job.first + first, job.next, job.count, size, values, batch);
        for (int n = 0; n < size; n++, out += batch) {
            const auto value = hn::Load(hn::Rebind<T, decltype(dd)>(), values + n * batch);
            if constexpr (std::is_same_v<T, double>)
                put(value, out, 0);
            else
                put(hn::PromoteTo(dd, value), out, 0);
            if (++column == job.columns) {
                column = 0;
                out += gap;
            }
        }
    }
}

void load_floats(const matrix_load<float>& job) { load_any(job); }
void load_doubles(const matrix_load<double>& job) { load_any(job); }

//! Writes a user's chips first ... end - 1, but skips those outside its code.
HWY_INLINE void spread(const lane_convolution& job, int user, int first, int end, double* chips)
{
    const hn::RebindToUnsigned<decltype(dd)> du;
    const std::uint64_t symbol_step = splitmix::step * job.chips;
    const auto start = hn::Mul(hn::Iota(du, job.symbol), hn::Set(du, symbol_step));
    const std::uint64_t state = job.scrambling ? job.scrambling[user] : 0;
    const double amplitude = job.amplitudes[user];
    const int from = std::max(first, 0), to = std::min(end, job.chips);
    auto counter = hn::Add(start, hn::Set(du, state + from * splitmix::step));
    const double* code = job.codes + from * job.users + user;
#pragma GCC unroll 4
    for (int chip = from; chip < to; chip++, code += job.users) {
        auto value = hn::Set(dd, *code);
        if (job.scrambling) { // seeded::sign(), less a last step that cannot change the sign
            auto x = counter = hn::Add(counter, hn::Set(du, splitmix::step));
            x = hn::Mul(hn::Xor(x, hn::ShiftRight<30>(x)), hn::Set(du, splitmix::first_factor));
            x = hn::Mul(hn::Xor(x, hn::ShiftRight<27>(x)), hn::Set(du, splitmix::second_factor));
            value = hn::Xor(value, hn::And(hn::BitCast(dd, x), hn::SignBit(dd)));
        }
        put(hn::Mul(value, hn::Set(dd, amplitude)), chips, chip - first);
    }
}

//! Computes Rows chips of one user's signature at one port, from `first` chips after job.first on.
template <int Rows>
HWY_INLINE void convolve_chips(const lane_convolution& job, int user, int port, int first)
{
    dvec real[Rows], imaginary[Rows];
    for (int r = 0; r < Rows; r++)
        real[r] = imaginary[r] = hn::Zero(dd);
    const double* taps = job.channels.data + (user * job.channels.row + 2 * port) * batch;
    const double* chips = job.scratch + (first + job.taps - 1) * batch;
    for (int tap = job.taps; tap > 0; tap--, taps += 2 * batch * job.ports, chips -= batch) {
        const auto tap_real = get(taps, 0), tap_imaginary = get(taps, 1);
#pragma GCC unroll 4
        for (int r = 0; r < Rows; r++) {
            const auto chip = get(chips, r);
            real[r] = hn::MulAdd(chip, tap_real, real[r]);
            imaginary[r] = hn::MulAdd(chip, tap_imaginary, imaginary[r]);
        }
    }
    double* out = job.out.data + ((first * job.ports + port) * job.out.row + 2 * user) * batch;
#pragma GCC unroll 4
    for (int r = 0; r < Rows; r++, out += job.ports * job.out.row * batch) {
        put(real[r], out, 0);
        put(imaginary[r], out, 1);
    }
}

//! Multiplies (real, imaginary) by (cosine, sine).
HWY_INLINE void rotate(dvec& real, dvec& imaginary, dvec cosine, dvec sine)
{
    const auto rotated = hn::NegMulAdd(imaginary, sine, hn::Mul(real, cosine));
    imaginary = hn::MulAdd(real, sine, hn::Mul(imaginary, cosine));
    real = rotated;
}

//! Rotates one user's signature, chip by chip, at its carrier offset.
HWY_NOINLINE void apply_carrier(const lane_convolution& job, int user)
{
    const auto step = hn::Div(get(job.carrier_offsets, user), hn::Set(dd, job.chips)),
               phase = hn::Mul(step, hn::Set(dd, job.first + job.symbols_later * job.chips)),
               step_cosine = hn::Cos(dd, step), step_sine = hn::Sin(dd, step);
    auto cosine = hn::Cos(dd, phase), sine = hn::Sin(dd, phase);
    for (int chip = 0, row = 0; chip < job.end - job.first; chip++) {
        for (int port = 0; port < job.ports; port++, row++) {
            auto real = get(job.out, row, 2 * user), imaginary = get(job.out, row, 2 * user + 1);
            rotate(real, imaginary, cosine, sine);
            put(real, job.out, row, 2 * user);
            put(imaginary, job.out, row, 2 * user + 1);
        }
        rotate(cosine, sine, step_cosine, step_sine);
    }
}

void convolve_lanes(const lane_convolution& shared)
{
    const lane_convolution job = shared;
    const int count = job.end - job.first;
    std::fill_n(job.scratch, (count + job.taps - 1) * batch, 0.); // for the chips outside the codes
    for (int user = 0; user < job.users; user++) {
        spread(job, user, job.first - job.taps + 1, job.end, job.scratch);
        for (int port = 0; port < job.ports; port++) {
            int chip = 0;
            for (; chip + 4 <= count; chip += 4)
                convolve_chips<4>(job, user, port, chip);
            if (count & 2)
                convolve_chips<2>(job, user, port, chip);
            if (count & 1)
                convolve_chips<1>(job, user, port, count - 1);
        }
        if (job.carrier_offsets)
            apply_carrier(shared, user);
    }
}

void column_energies(const lane_model& shared, double* energies)
{
    const lane_model model = shared;
    for (int first = 0; first < padded(model.users); first += 4) {
        dvec sums[4] = {hn::Zero(dd), hn::Zero(dd), hn::Zero(dd), hn::Zero(dd)};
        for (int row = 0; row < model.rows; row++)
#pragma GCC unroll 8
            for (int n = 0; n < 8; n++) {
                const auto value = get(model.values, row, 2 * first + n);
                sums[n / 2] = hn::MulAdd(value, value, sums[n / 2]);
            }
        for (int column = 0; column < 4; column++)
            put(sums[column], energies, first + column);
    }
}

//! Writes to job.scratch the covariance of noise and interference, divided by the noise variance.
//! The real and imaginary parts of each row count as two rows.
HWY_INLINE void interference_covariance(const lane_whitening job, bool complex_symbols, dvec snr)
{
    const int ends = job.head + job.tail, size = padded(2 * ends);
    for (int row = 2 * ends; row < size; row++)
        for (int column = 0; column <= row; column++)
            put(hn::Set(dd, row == column), job.scratch, row, column);
    for (int a = 0; a < ends; a++)
        for (int b = 0; b <= a; b++) {
            dvec sums[2][2] = {{hn::Zero(dd), hn::Zero(dd)}, {hn::Zero(dd), hn::Zero(dd)}};
            for (int column = 0; column < 2 * job.columns; column += 2)
                for (int i = 0; i < 2; i++)
                    for (int j = 0; j < 2; j++)
                        sums[i][j] = hn::MulAdd(get(job.interferers, a, column + i),
                                                get(job.interferers, b, column + j), sums[i][j]);
            if (complex_symbols) { // the imaginary rail adds each response again, times j
                sums[0][0] = sums[1][1] = hn::Add(sums[0][0], sums[1][1]);
                sums[1][0] = hn::Sub(sums[1][0], sums[0][1]);
                sums[0][1] = hn::Neg(sums[1][0]);
            }
            for (int i = 0; i < 2; i++)
                for (int j = 0; j < 2; j++)
                    put(hn::MulAdd(sums[i][j], snr, hn::Set(dd, a == b && i == j)), job.scratch,
                        2 * a + i, 2 * b + j);
        }
}

void whiten(const lane_model& shared, const lane_whitening& job, const double* snr)
{
    const lane_model model = shared;
    const lane_matrix factor = job.scratch;
    const int head = job.head, ends = head + job.tail, skipped = model.rows - ends;
    interference_covariance(job, model.complex_symbols, get(snr, 0));
    simd::factor_lanes(factor, padded(2 * ends), false, factor);
    const auto row_of = [&](int n) HWY_ATTR {
        return model.values.data +
               ((n / 2 + (n / 2 < head ? 0 : skipped)) * model.values.row + n % 2) * batch;
    };
    const int columns = 2 * (padded(model.users) + 1);
    for (int n = 0; n < 2 * ends; n++) { // forward substitution
        double* const own = row_of(n);
        for (int earlier = 0; earlier < n; earlier++) {
            const auto weight = get(factor, n, earlier);
            const double* const theirs = row_of(earlier);
            for (int column = 0; column < columns; column += 2)
                put(hn::NegMulAdd(weight, get(theirs, column), get(own, column)), own, column);
        }
        const auto scale = get(factor, n, n);
        for (int column = 0; column < columns; column += 2)
            put(hn::Mul(scale, get(own, column)), own, column);
    }
}

//! With the registers for it, a complex product takes three multiplications in place of four.
constexpr bool by_three_products = registers >= 32;

//! Adds one row's terms to the sums of correlate(), for a = its left columns and b = its right.
template <bool Complex, int Lead, int Rows, int Parts>
HWY_INLINE void add_products(const double* a, const double* b, dvec (&sums)[Rows][4][Parts])
{
#pragma GCC unroll 4
    for (int c = 0; c < 4; c++)
#pragma GCC unroll 4
        for (int r = 0; r < Rows; r++) {
            if (c > r + Lead)
                continue;
            const auto a_real = get(a, 2 * r), a_imaginary = get(a, 2 * r + 1),
                       b_real = get(b, 2 * c), b_imaginary = get(b, 2 * c + 1);
            auto& sum = sums[r][c];
            sum[0] = hn::MulAdd(a_real, b_real, sum[0]);
            if constexpr (Parts == 3) {
                sum[2] = hn::MulAdd(a_imaginary, b_imaginary, sum[2]);
                sum[1] =
                    hn::MulAdd(hn::Sub(a_real, a_imaginary), hn::Add(b_real, b_imaginary), sum[1]);
            } else {
                sum[0] = hn::MulAdd(a_imaginary, b_imaginary, sum[0]);
                if constexpr (Complex)
                    sum[1] =
                        hn::MulAdd(a_real, b_imaginary, hn::NegMulAdd(a_imaginary, b_real, sum[1]));
            }
        }
}

//! Calls use(r, c, real, imaginary) with the inner product (column left + r)ᴴ (column right + c),
//! for r < Rows and c < 4, where c <= r + Lead. The imaginary part is found only if Complex.
//! \param upcoming memory to prefetch, or 0; it advances by what was prefetched
template <bool Complex, int Rows, int Lead, typename Use>
HWY_INLINE void
correlate(const lane_model& model, int left, int right, std::uintptr_t& upcoming, Use&& use)
{
    constexpr int parts = !Complex ? 1 : by_three_products ? 3 : 2;
    dvec sums[Rows][4][parts];
    for (auto& row : sums)
        for (auto& entry : row)
            for (auto& sum : entry)
                sum = hn::Zero(dd);
    const double *a = model.values.data + 2 * left * batch,
                 *b = model.values.data + 2 * right * batch;
    for (int row = 0; row < model.rows;
         row++, a += model.values.row * batch, b += model.values.row * batch) {
        if (upcoming) { // a cache line at a time, so that main memory works while this loop does
            __builtin_prefetch(reinterpret_cast<const void*>(upcoming), 0, 2);
            upcoming += cache_line;
        }
        add_products<Complex, Lead>(a, b, sums);
    }
#pragma GCC unroll 4
    for (int r = 0; r < Rows; r++)
#pragma GCC unroll 4
        for (int c = 0; c < 4; c++) {
            if (c > r + Lead)
                continue;
            const auto& sum = sums[r][c];
            if constexpr (parts == 3)
                use(r, c, hn::Add(sum[0], sum[2]), hn::Add(hn::Sub(sum[1], sum[0]), sum[2]));
            else
                use(r, c, sum[0], sum[parts - 1]);
        }
}

//! The entries of A for Rows users from `left` on and four from `right` on, as for correlate().
template <bool Complex, int Rows, int Lead>
HWY_INLINE void form_block(const lane_model& model,
                           dvec snr,
                           int left,
                           int right,
                           std::uintptr_t& upcoming,
                           lane_matrix precision)
{
    constexpr int rails = 1 + Complex;
    correlate<Complex, Rows, Lead>(
        model, left, right, upcoming, [&](int r, int c, dvec real, dvec imaginary) HWY_ATTR {
            const int row = rails * (left + r), column = rails * (right + c);
            const bool on_diagonal = c == r + Lead && left == right + Lead;
            real = hn::MulAdd(real, snr, hn::Set(dd, on_diagonal));
            put(real, precision, row, column);
            if constexpr (Complex) {
                // On the diagonal it is rounding error, which would break the blocks' form.
                imaginary = on_diagonal ? hn::Zero(dd) : hn::Mul(imaginary, snr);
                put(hn::Neg(imaginary), precision, row, column + 1);
                put(imaginary, precision, row + 1, column);
                put(real, precision, row + 1, column + 1);
            }
        });
}

//! The lower triangle of the entries of A among the four users from `first` on.
template <bool Complex, int Rows, int Done = 0>
HWY_INLINE void form_triangle(
    const lane_model& model, dvec snr, int first, std::uintptr_t& upcoming, lane_matrix precision)
{
    form_block<Complex, Rows, Done>(model, snr, first + Done, first, upcoming, precision);
    if constexpr (Done + Rows < 4)
        form_triangle<Complex, Rows, Done + Rows>(model, snr, first, upcoming, precision);
}

template <bool Complex>
HWY_NOINLINE HWY_FLATTEN void
form_equations(const lane_model model, const double* snr, double rail_rms, const lane_system out)
{
    constexpr int rails = 1 + Complex, Rows = register_rows / rails;
    const int columns = padded(model.users);
    auto upcoming = reinterpret_cast<std::uintptr_t>(model.upcoming);
    const auto scale = get(snr, 0), matched_scale = hn::Div(scale, hn::Set(dd, rail_rms));
    for (int right = 0; right < columns; right += 4) {
        form_triangle<Complex, Rows>(model, scale, right, upcoming, out.precision);
        for (int left = right + 4; left < columns; left += Rows)
            form_block<Complex, Rows, 3>(model, scale, left, right, upcoming, out.precision);
        // This gives rᴴP, the conjugate of what is wanted.
        correlate<Complex, 1, 3>(
            model, columns, right, upcoming, [&](int, int c, dvec real, dvec imaginary) HWY_ATTR {
                put(hn::Mul(real, matched_scale), out.matched, rails * (right + c));
                if constexpr (Complex)
                    put(hn::Mul(imaginary, hn::Neg(matched_scale)), out.matched,
                        rails * (right + c) + 1);
            });
    }
}

void normal_equations(const lane_model& model,
                      const double* snr,
                      double rail_rms,
                      const lane_system& out)
{
    (model.complex_symbols ? form_equations<true> : form_equations<false>)(model, snr, rail_rms,
                                                                           out);
}

void permute(const lane_system& from, const std::int64_t* order, const lane_system& to)
{
    const lane_system in = from, out = to;
    const hn::RebindToSigned<decltype(dd)> di;
    const auto lane = hn::Iota(di, 0);
    for (int row = 0; row < in.rails; row++) {
        const auto own = hn::Load(di, order + row * batch);
        put(hn::GatherIndex(dd, in.matched, hn::Add(hn::Mul(own, hn::Set(di, batch)), lane)),
            out.matched, row);
        if (in.is_complex && row % 2) { // gathers are slow, and the row above holds these values
            for (int column = 0; column < row; column += 2) {
                put(column + 1 < row ? hn::Neg(get(out.precision, row - 1, column + 1))
                                     : hn::Zero(dd),
                    out.precision, row, column);
                put(get(out.precision, row - 1, column), out.precision, row, column + 1);
            }
            continue;
        }
        for (int column = 0; column <= row; column++) {
            const auto other = hn::Load(di, order + column * batch);
            const auto at = hn::Add(hn::Mul(hn::Max(own, other), hn::Set(di, in.precision.row)),
                                    hn::Min(own, other));
            put(hn::GatherIndex(dd, in.precision.data,
                                hn::Add(hn::Mul(at, hn::Set(di, batch)), lane)),
                out.precision, row, column);
        }
    }
    for (int row = in.rails; row < padded(in.rails); row++)
        for (int column = 0; column <= row; column++)
            put(hn::Set(dd, row == column), out.precision, row, column);
}

} // namespace gr::mud::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mud::simd {

HWY_EXPORT(batch_size);
int batch_size() { return HWY_DYNAMIC_DISPATCH(batch_size)(); }

HWY_EXPORT(load_floats);
void load_floats(const matrix_load<float>& job) { HWY_DYNAMIC_DISPATCH(load_floats)(job); }

HWY_EXPORT(load_doubles);
void load_doubles(const matrix_load<double>& job) { HWY_DYNAMIC_DISPATCH(load_doubles)(job); }

HWY_EXPORT(convolve_lanes);
void convolve_lanes(const lane_convolution& job) { HWY_DYNAMIC_DISPATCH(convolve_lanes)(job); }

HWY_EXPORT(column_energies);
void column_energies(const lane_model& model, double* energies)
{
    HWY_DYNAMIC_DISPATCH(column_energies)(model, energies);
}

HWY_EXPORT(whiten);
void whiten(const lane_model& model, const lane_whitening& job, const double* snr)
{
    HWY_DYNAMIC_DISPATCH(whiten)(model, job, snr);
}

HWY_EXPORT(normal_equations);
void normal_equations(const lane_model& model,
                      const double* snr,
                      double rail_rms,
                      const lane_system& out)
{
    HWY_DYNAMIC_DISPATCH(normal_equations)(model, snr, rail_rms, out);
}

HWY_EXPORT(permute);
void permute(const lane_system& in, const std::int64_t* order, const lane_system& out)
{
    HWY_DYNAMIC_DISPATCH(permute)(in, order, out);
}

} // namespace gr::mud::simd
#endif
