// SPDX-License-Identifier: GPL-3.0-or-later
// The linear MMSE detector for a model that changes at every symbol, with one symbol a vector lane.
#pragma once

#include "kernel/detect/feedforward.h"
#include "kernel/simd/batch.h"

namespace gr::mud::kernel {

//! Solves the normal equations of capacity() symbol intervals at once. Each filter would serve one
//! symbol only, so none is formed. The results are those of design_filters() and feedforward.
class MUD_API batch_filter
{
public:
    //! Whether it has that filter, and a batch of that size is small enough to gain from.
    //! \param window complex values that a symbol reaches
    static bool suits(filter_kind kind, constellation modulation, int window, int users);
    static bool suits(filter_kind kind, const link_spec& link, const channel_state& channels);

    batch_filter(int users, constellation modulation);

    int capacity() const { return d_lanes; }
    int rails() const { return d_system.rails; }

    //! Takes `count` models received = matrix * symbols + noise.
    //! \param matrices each [rows x users], and `step` values after the last
    //! \param received [count x rows]
    template <typename T>
    void load(const std::complex<T>* matrices,
              std::ptrdiff_t step,
              const sample* received,
              int rows,
              int count,
              double noise_variance);

    //! Some consecutive symbols of a link.
    struct symbols {
        const link_spec& link;
        std::int64_t first;
        int count;
        //! At each symbol, all with the same number of taps [count].
        const channel_state* channels;
        bool steady = false; //!< `channels` is one state, for all symbols of every load()
        const double* amplitudes = nullptr; //!< further factors on the users' channels [users]
    };
    //! \param chips from the first symbol's on, with the last one's multipath tail
    void load(const symbols& span, const sample* chips, double noise_variance);

    //! After load(): a user's received power in one lane, and the normal equations.
    double power(int lane, int user) const { return d_powers[user * d_lanes + lane]; }
    const simd::lane_system& system() const { return d_system; }

    //! How much solve() finds of the error covariance.
    enum class errors { none, variances, covariance };
    //! \param keep_system system() stays valid, which is slower
    void solve(errors wanted, bool keep_system = false);

    //! After solve(): the MMSE estimate of a rail of unit energy, and its error variance.
    double estimate(int lane, int rail) const { return d_estimates[rail * d_lanes + lane]; }
    double error_variance(int lane, int rail) const { return d_variances[rail * d_lanes + lane]; }
    //! The same as feedforward puts it out. With four levels that needs the variances.
    double output(int lane, int rail) const
    {
        const double biased = d_rail_rms * estimate(lane, rail);
        return d_modulation.has_four_levels() ? biased / output_gain(error_variance(lane, rail))
                                              : biased;
    }
    void get_statistics(int lane, statistics& out) const;

    //! Memory for lane_matrix and the like.
    class buffer
    {
    public:
        //! Room for so many vectors. It is zeroed if their number changes.
        double* reserve(std::size_t vectors);
        //! A row is a vector longer than its columns, so that rows do not share their cache sets.
        simd::lane_matrix matrix(int rows, int columns)
        {
            return {reserve(rows * std::size_t(columns + 1)), columns + 1};
        }
        double operator[](std::size_t at) const { return d_first[at]; }

    private:
        std::vector<double> d_values;
        double* d_first = nullptr;
    };

private:
    simd::lane_model make_model(const sample* received, int rows, std::ptrdiff_t step, int count);
    void form_system(const simd::lane_model& model,
                     double noise_variance,
                     const simd::lane_whitening* isi);
    simd::lane_convolution load_channels(const symbols& span);
    simd::lane_whitening neighbours(simd::lane_convolution own);

    const int d_users, d_lanes;
    const constellation d_modulation;
    const double d_rail_rms;
    bool d_holds_steady_channels = false, d_has_offsets = false;
    buffer d_values, d_channels, d_offsets, d_chips, d_interferers, d_isi_covariance, d_energies,
        d_powers, d_snr, d_precision, d_matched, d_factor, d_root, d_estimates, d_variances;
    simd::lane_system d_system;
    simd::lane_matrix d_covariance{};
    matrix d_codes;
    std::vector<std::uint64_t> d_scrambling;
    const std::vector<double> d_ones;
};

} // namespace gr::mud::kernel
