// SPDX-License-Identifier: GPL-3.0-or-later
// The linear MMSE detector for a model that changes at every symbol, with one symbol a vector lane.
#include "kernel/link/seeded.h"
#include "kernel/math/finite.h"

#include "kernel/detect/batch_filter.h"

namespace gr::mud::kernel {

double* batch_filter::buffer::reserve(std::size_t vectors)
{
    if (const auto size = vectors * simd::batch_size() + simd::most_lanes; size != d_values.size())
        d_values.assign(size, 0);
    return d_first = simd::on_boundary(d_values.data());
}

bool batch_filter::suits(filter_kind kind, constellation modulation, int window, int users)
{
    // Larger models leave the cache, and fill the vectors well enough one at a time.
    constexpr int most_rails = 128, most_entries = 1 << 14;
    return (kind == filter_kind::widely_linear ||
            (kind == filter_kind::strictly_linear && modulation.is_complex())) &&
           users * modulation.rails() <= most_rails && std::int64_t{window} * users <= most_entries;
}

bool batch_filter::suits(filter_kind kind, const link_spec& link, const channel_state& channels)
{
    constexpr int most_overlap = 64; // values, whose covariance is factored as the rails' is
    const int overlap = channels.taps.cols() - link.chip_ports();
    return overlap <= most_overlap &&
           suits(kind, constellation(link), link.chips_per_symbol() * link.chip_ports() + overlap,
                 link.users());
}

batch_filter::batch_filter(int users, constellation modulation)
    : d_users(users),
      d_lanes(simd::batch_size()),
      d_modulation(modulation),
      d_rail_rms(std::sqrt(modulation.rail_energy())),
      d_ones(users, 1)
{
    const int size = simd::padded(users) * modulation.rails();
    d_system = {d_precision.matrix(size, size), d_matched.reserve(size), users * modulation.rails(),
                modulation.is_complex()};
}

//! The model with its received vectors, which lie `step` apart, but not yet its responses.
simd::lane_model
batch_filter::make_model(const sample* received, int rows, std::ptrdiff_t step, int count)
{
    const int last = 2 * simd::padded(d_users);
    const auto values = d_values.matrix(rows, last + 2);
    simd::load_floats({reinterpret_cast<const float*>(received),
                       2 * step,
                       count,
                       rows,
                       2,
                       {values.data + last * d_lanes, values.row}});
    return {values, rows, d_users, d_modulation.is_complex()};
}

//! Leaves the responses' energies in d_energies, which they have before any whitening.
void batch_filter::form_system(const simd::lane_model& model,
                               double noise_variance,
                               const simd::lane_whitening* isi)
{
    check_noise_variance(noise_variance);
    simd::column_energies(model, d_energies.reserve(simd::padded(d_users) + 1));
    double* const snr = d_snr.reserve(1);
    for (int lane = 0; lane < d_lanes; lane++) {
        double greatest = 0;
        for (int user = 0; user < d_users; user++)
            greatest = std::max(greatest, d_energies[user * d_lanes + lane]);
        snr[lane] = 2 * d_modulation.rail_energy() / design_noise(noise_variance, greatest);
    }
    if (isi)
        simd::whiten(model, *isi, snr);
    simd::normal_equations(model, snr, d_rail_rms, d_system);
}

template <typename T>
void batch_filter::load(const std::complex<T>* matrices,
                        std::ptrdiff_t step,
                        const sample* received,
                        int rows,
                        int count,
                        double noise_variance)
{
    auto model = make_model(received, rows, rows, count);
    model.upcoming = matrices + count * step;
    const simd::matrix_load<T> job{
        reinterpret_cast<const T*>(matrices), 2 * step, count, rows, 2 * d_users, model.values};
    if constexpr (std::is_same_v<T, float>)
        simd::load_floats(job);
    else
        simd::load_doubles(job);
    form_system(model, noise_variance, nullptr);
    std::swap(d_powers, d_energies);
}
template void
batch_filter::load(const std::complex<float>*, std::ptrdiff_t, const sample*, int, int, double);
template void
batch_filter::load(const std::complex<double>*, std::ptrdiff_t, const sample*, int, int, double);

//! Lays the channels out in lanes, and returns the convolution that gives whole signatures.
simd::lane_convolution batch_filter::load_channels(const symbols& span)
{
    const link_spec& link = span.link;
    if (d_codes.size() == 0) {
        d_codes = link.short_codes();
        for (int user = 0; link.long_codes && user < d_users; user++)
            d_scrambling.push_back(seeded(link.seed, purpose::scrambling, user).state());
    }
    const int columns = span.channels->taps.cols(), ports = link.chip_ports(),
              taps = columns / ports, chips = link.chips_per_symbol();
    const auto channels = d_channels.matrix(d_users, 2 * columns);
    double *const offsets = d_offsets.reserve(d_users), *const powers = d_powers.reserve(d_users);
    const bool loaded = std::exchange(d_holds_steady_channels, span.steady) && span.steady;
    d_has_offsets &= loaded;
    for (int lane = 0; !loaded && lane < d_lanes; lane++) {
        const auto& state = span.channels[span.steady ? 0 : std::min(lane, span.count - 1)];
        d_has_offsets |= state.turns.size() > 0;
        for (int user = 0; user < d_users; user++) {
            double* out = channels.data + user * channels.row * d_lanes + lane;
            double power = 0;
            for (int column = 0; column < columns; column++, out += 2 * d_lanes) {
                const auto tap = state.taps(user, column);
                out[0] = tap.real();
                out[d_lanes] = tap.imag();
                power += std::norm(tap);
            }
            powers[user * d_lanes + lane] = power;
            offsets[user * d_lanes + lane] = state.turns.size() > 0 ? state.turns[user] : 0;
        }
    }
    return {d_users,
            chips,
            taps,
            ports,
            d_codes.data(),
            link.long_codes ? d_scrambling.data() : nullptr,
            span.first,
            channels,
            span.amplitudes ? span.amplitudes : d_ones.data(),
            d_has_offsets ? offsets : nullptr,
            0,
            0,
            chips + taps - 1,
            {},
            d_chips.reserve(chips + 2 * taps)};
}

//! The neighbouring symbols' responses at the two ends of the window, which are all that they
//! reach.
simd::lane_whitening batch_filter::neighbours(simd::lane_convolution own)
{
    const int window = own.end, head = own.taps - 1, tail = std::min(head, window - head),
              reach = (window - 1) / own.chips, ends = (head + tail) * own.ports;
    const auto interferers = d_interferers.matrix(ends, 4 * reach * d_users);
    for (int shift = -reach, column = 0; shift <= reach; column += shift++ ? 2 * d_users : 0) {
        if (shift == 0)
            continue;
        auto other = own;
        other.symbol += shift;
        other.symbols_later = own.scrambling ? shift : 0; // as scrambled_signatures() has it
        other.first = std::max(-shift * own.chips, 0);
        other.end = std::min(window - shift * own.chips, window);
        const int chip = std::max(shift * own.chips, 0),
                  row = (chip < head ? chip : chip - (window - head - tail)) * own.ports;
        other.out = {interferers.data + (row * interferers.row + column) * d_lanes,
                     interferers.row};
        simd::convolve_lanes(other);
    }
    const int size = simd::padded(2 * ends);
    return {head * own.ports, tail * own.ports, interferers, 2 * reach * d_users,
            d_isi_covariance.matrix(size, size)};
}

void batch_filter::load(const symbols& span, const sample* chips, double noise_variance)
{
    auto own = load_channels(span);
    const auto model = make_model(chips, own.end * own.ports, own.chips * own.ports, span.count);
    own.out = model.values;
    simd::convolve_lanes(own);
    if (own.taps == 1)
        return form_system(model, noise_variance, nullptr);
    const auto isi = neighbours(own);
    form_system(model, noise_variance, &isi);
}

void batch_filter::solve(errors wanted, bool keep_system)
{
    const int size = simd::padded(rails());
    d_covariance = keep_system ? d_factor.matrix(size, size) : d_system.precision;
    simd::factor_lanes(d_system.precision, size, d_system.is_complex, d_covariance);
    simd::solve_lanes(d_system, d_covariance, d_estimates.reserve(size));
    if (wanted != errors::none)
        simd::invert_lanes(d_covariance, size, d_root.matrix(size, size), d_variances.reserve(size),
                           wanted == errors::covariance ? d_covariance : simd::lane_matrix{});
}

void batch_filter::get_statistics(int lane, statistics& out) const
{
    out.error_covariance.resize(rails(), rails());
    out.powers.resize(rails());
    for (int row = 0; row < rails(); row++) {
        out.powers[row] = power(lane, row / d_modulation.rails());
        for (int column = 0; column <= row; column++)
            out.error_covariance(row, column) = out.error_covariance(column, row) =
                d_covariance.data[(row * d_covariance.row + column) * d_lanes + lane];
    }
}

} // namespace gr::mud::kernel
