// SPDX-License-Identifier: GPL-3.0-or-later
// The simulated uplink at the chip rate, as taps behind the chip matched filter.
#include "kernel/math/require.h"

#include "kernel/link/pulse.h"
#include "kernel/sim/channel_model.h"

namespace gr::mud::kernel {
namespace {

//! Converts paths at each antenna to taps at each chip port. Without delays, all the energy falls
//! on the first value of each chip.
complex_matrix
delayed(const link_spec& link, const complex_matrix& paths, const real_vector& delays)
{
    const int antennas = link.antennas, ports = link.chip_ports(),
              taps = delays.size() ? link.most_taps() : paths.cols() / antennas;
    complex_matrix result = complex_matrix::Zero(paths.rows(), taps * ports);
    if (delays.size() == 0)
        result(Eigen::all, Eigen::seqN(0, paths.cols(), link.oversampling)) = paths;
    for (Eigen::Index user = 0; user < delays.size(); user++)
        for (int path = 0; path < link.paths; path++) {
            const double peak = link_spec::pulse_tail + delays[user] + path;
            for (int tap = std::max<int>(peak - link_spec::pulse_tail, 0);
                 tap < std::min<double>(peak + link_spec::pulse_tail + 1, taps); tap++)
                for (int which = 0; which < link.oversampling; which++)
                    result(user, Eigen::seqN(tap * ports + which, antennas, link.oversampling)) +=
                        matched_pulse(link, which, tap - peak) *
                        paths.row(user).segment(path * antennas, antennas);
        }
    return result;
}

//! The delays at `symbol`. The taps have room only for delays from 0 to `most`, so a delay reverses
//! at those ends, as under a timing control.
//! \param drifts in chips a symbol
real_vector drifted(real_vector delays, const real_vector& drifts, std::int64_t symbol, double most)
{
    for (Eigen::Index user = 0; user < drifts.size(); user++)
        delays[user] = std::abs(std::remainder(delays[user] + drifts[user] * symbol, 2 * most));
    return delays;
}

} // namespace

void channel_run::transmit(const link_spec& link,
                           const float* symbols,
                           std::size_t count,
                           std::int64_t first,
                           sample* out) const
{
    const std::size_t step = fades || link.long_codes ? 1 : count;
    const constellation modulation(link);
    for (std::size_t n = 0; n < count; n += step) {
        const auto model =
            on_rails(effective_signatures(link.unit_codes(first + n), at(first + n)), modulation);
        superposer(model).add(symbols + n * model.users(), step, out + n * model.stride);
    }
}

channel_model::channel_model(const link_spec& link, const channel_options& options)
    : d_link(link), d_propagation(link, options)
{
    require(options.clock_error_ppm == 0 || (options.separate_radios && link.max_delay > 0),
            "clock_error_ppm is ", options.clock_error_ppm,
            ", but only separate_radios with a max_delay over 0 have room to drift");
}

channel_run channel_model::draw(std::uint64_t run) const
{
    const propagation drawn = d_propagation.draw(run);
    const bool reshaped = drawn.delays.size() > 0 || d_link.oversampling > 1;
    const auto state_at = [drawn, reshaped, ports = d_link.chip_ports(),
                           link = reshaped ? d_link : link_spec{}](std::int64_t symbol) {
        complex_matrix taps = drawn.paths(symbol);
        if (reshaped)
            taps = delayed(link, taps, drifted(drawn.delays, drawn.drifts, symbol, link.max_delay));
        const Eigen::MatrixXcf rounded = taps.cast<sample>();
        return channel_state{rounded.cast<std::complex<double>>(), ports, drawn.carrier_offsets}
            .advanced(symbol);
    };
    if (drawn.fades || drawn.drifts.size() > 0)
        return {state_at, true};
    return {[steady = state_at(0)](std::int64_t symbol) { return steady.advanced(symbol); }};
}

} // namespace gr::mud::kernel
