// SPDX-License-Identifier: GPL-3.0-or-later
// Finds narrowband interferers in a frame's spectrum, and tells them from the link's own signal.
#include "kernel/front_end/interferer_search.h"

#include "kernel/sync/fft_correlator.h"

#include <volk/volk.h>

namespace gr::mud::kernel {
namespace {

//! A frame is this many symbols, within limits in chips.
constexpr int frame_symbols = 64, least_frame_chips = 1536, most_frame_chips = 8192;
//! Half widths in cycles a frame: of a line under the window, of narrowband FM, and of the
//! neighbourhood that gives the floor.
constexpr int line_width = 3, cluster_width = 24, floor_width = frame_symbols / 2;
//! A line has this many times the floor's power, which noise reaches once in some 10⁴ frames.
constexpr float over_floor = 40;
//! A bin under this many times the mean of the link's band is not worth a closer look.
constexpr float over_band = 8;
//! Half the width of the window's main lobe, in cycles a frame.
constexpr int main_lobe = 2;
//! A modulated interferer has beside its lines this share of its power, and this many times the
//! floor.
constexpr double sideband_share = 0.005, sidebands_over_floor = 4;
//! More lines than this in a cluster are one modulated interferer.
constexpr int most_lines_apart = 3;
//! The strongest lines, which are left out of the power that a line is compared with.
constexpr int top_lines = 4;
//! By how much multipath and the pulse may favour one of a user's lines.
constexpr double multipath_gain = 4;

} // namespace

interferer_search::interferer_search(const link_spec& link, int samples_per_chip, bool continuous)
    : d_samples_per_chip(samples_per_chip),
      d_window(d_samples_per_chip * std::clamp(frame_symbols * link.chips_per_symbol(),
                                               least_frame_chips,
                                               most_frame_chips)),
      d_powers(power_of_two_from(frame_size())),
      d_resolution(static_cast<double>(d_powers.size()) / frame_size()),
      d_fft(d_powers.size())
{
    d_window = Eigen::ArrayXf::LinSpaced(frame_size(), 0, M_PI).sin().square();
    std::fill_n(d_fft.get_inbuf(), d_powers.size(), 0.f);

    const int length = link.chips_per_symbol();
    const bool has_lines = continuous || frame_symbols * length > most_frame_chips;
    fft::fft_complex_fwd transform(length);
    for (int user = 0; user < link.users(); user++) {
        for (int chip = 0; chip < length; chip++)
            transform.get_inbuf()[chip] = link.codes(user, chip) / length;
        transform.execute();
        Eigen::ArrayXf shares = Eigen::ArrayXcf::Map(transform.get_outbuf(), length).abs2();
        std::sort(shares.begin(), shares.end(), std::greater());
        const double rest = 1 - shares.head(std::min(top_lines, length)).sum();
        d_narrow_user |= shares[0] > 0.4;
        if (has_lines)
            d_own_line = std::max(d_own_line, multipath_gain * shares[0] / std::max(rest, 1e-30));
    }
}

double interferer_search::reach(bool modulated) const
{
    return 2 * M_PI * (modulated ? cluster_width : line_width) / frame_size();
}

std::vector<Eigen::Index> interferer_search::peaks() const
{
    const Eigen::Index edge = d_powers.size() / (2 * d_samples_per_chip),
                       near = std::lround(line_width * d_resolution);
    const float least =
        over_band * (d_powers.head(edge).sum() + d_powers.tail(edge).sum()) / (2 * edge);
    std::vector<Eigen::Index> found;
    std::vector<float> around(2 * std::lround(floor_width * d_resolution) + 1);
    const auto middle = around.begin() + around.size() / 2;
    for (Eigen::Index bin = 0; bin < d_powers.size(); bin++) {
        if (!(d_powers[bin] > least))
            continue;
        for (std::size_t n = 0; n < around.size(); n++)
            around[n] = d_powers[wrapped(bin + n - around.size() / 2)];
        if (std::max_element(middle - near, middle + near + 1) != middle)
            continue;
        std::nth_element(around.begin(), middle, around.end());
        if (d_powers[bin] > over_floor * *middle)
            found.push_back(bin);
    }
    std::stable_sort(found.begin(), found.end(),
                     [&](auto a, auto b) { return d_powers[a] > d_powers[b]; });
    return found;
}

std::vector<interferer_search::line> interferer_search::find(const Eigen::VectorXcf& frame)
{
    // At unit peak, no power overflows.
    const float peak =
        Eigen::ArrayXf::Map(reinterpret_cast<const float*>(frame.data()), 2 * frame.size())
            .abs()
            .maxCoeff();
    if (!(peak > 1e-30f))
        return {};
    d_powers.head(frame_size()) = d_window * (1 / peak);
    // VOLK's product leaves the calling thread flushing subnormal numbers to zero.
    Eigen::ArrayXcf::Map(d_fft.get_inbuf(), frame_size()) =
        frame.array() * Eigen::ArrayXf::Map(d_powers.data(), frame_size());
    d_fft.execute();
    volk_32fc_magnitude_squared_32f(d_powers.data(), d_fft.get_outbuf(), d_powers.size());
    const auto bins = peaks();
    if (bins.empty())
        return {};

    const auto power_around = [&](Eigen::Index bin, int width) {
        const auto half = std::lround(width * d_resolution);
        double sum = 0;
        for (auto n = bin - half; n <= bin + half; n++)
            sum += d_powers[wrapped(n)];
        return sum;
    };
    const double total = d_powers.cast<double>().sum();
    double rest = total;
    for (std::size_t n = 0; n < std::min<std::size_t>(top_lines, bins.size()); n++)
        rest -= power_around(bins[n], line_width);
    rest = std::max(rest, 1e-6 * total);

    std::vector<line> lines;
    std::vector<Eigen::Index> clusters;
    for (const auto bin : bins) {
        const auto is_near = [&, half = std::lround(cluster_width * d_resolution)](auto other) {
            return wrapped(other - bin + half) <= 2 * half;
        };
        const double power = power_around(bin, line_width);
        if (power < d_own_line * rest || std::any_of(clusters.begin(), clusters.end(), is_near))
            continue;
        // Sidebands that the window does not resolve show as power beside the lines.
        double in_lines = 0;
        int neighbours = 0;
        for (const auto other : bins)
            if (is_near(other) && neighbours++ < most_lines_apart)
                in_lines += power_around(other, main_lobe);
        const double in_cluster = power_around(bin, cluster_width);
        const double floor = power_around(bin, 2 * cluster_width) - in_cluster;
        const bool modulated =
            !d_narrow_user &&
            in_cluster - in_lines > sideband_share * in_cluster + sidebands_over_floor * floor;
        if (modulated)
            clusters.push_back(bin);
        lines.push_back(measure(frame, bin, modulated));
    }
    return lines;
}

interferer_search::line
interferer_search::measure(const Eigen::VectorXcf& frame, Eigen::Index bin, bool modulated) const
{
    // The window's main lobe is close to a parabola in decibels.
    const auto level = [&](int shift) { return std::log(d_powers[wrapped(bin + shift)] + 1e-30); };
    const double curve = 2 * level(0) - level(-1) - level(1),
                 place = bin + (level(1) - level(-1)) / (2 * curve + 1e-30),
                 frequency = std::remainder(2 * M_PI * place / d_powers.size(), 2 * M_PI);
    const auto rotation = std::polar(1., -frequency);
    std::complex<double> sum = 0, phasor = 1;
    for (Eigen::Index n = 0; n < frame_size(); n++, phasor *= rotation)
        sum += std::complex<double>(frame[n] * d_window[n]) * phasor;
    return {frequency, sum / static_cast<double>(d_window.sum()), modulated};
}

} // namespace gr::mud::kernel
