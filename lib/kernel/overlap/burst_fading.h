// SPDX-License-Identifier: GPL-3.0-or-later
// How one burst's complex gain changes while it lasts.
#pragma once

#include "kernel/math/kalman.h"
#include "kernel/overlap/burst_model.h"

namespace gr::mud::kernel::overlap {

//! A burst's symbols, despread and with its carrier taken off: y = g d + noise.
struct faded_symbols {
    const Eigen::ArrayXcf& values;    //!< y
    const Eigen::ArrayXf& precisions; //!< the inverse variance of the noise on each rail
};

//! What each symbol says of its gain. It stays true when the carrier is fitted again and it is
//! turned to match, which the symbols' values and means would not.
struct gain_measurements {
    Eigen::ArrayXcf weighted; //!< each measurement times its precision
    Eigen::ArrayXf precisions;
};

//! \param means of the symbols d, decided under those `gains`
gain_measurements measure_gains(const faded_symbols& seen,
                                const Eigen::ArrayXcf& gains,
                                const Eigen::ArrayXcf& means);

//! A burst stands still, with g = 1, until its symbols show otherwise. Its gain g is then a smooth
//! random process, at the likeliest of several speeds. It may also jump about during the preamble,
//! while an amplifier ramps up.
class burst_fading
{
public:
    explicit burst_fading(const burst_model& model) : d_model(&model) {}

    bool is_moving() const { return d_gains.size() > 0; }
    //! Of a moving burst, and else empty [model.symbols]. A fit leaves them a mean power of 1 over
    //! the symbols seen.
    const Eigen::ArrayXcf& gains() const { return d_gains; }
    //! Over the first `count` symbols.
    float mean_power(int count) const
    {
        return is_moving() ? d_gains.head(count).abs2().mean() : 1;
    }
    //! It has been found to move faster than the last track() allowed for.
    bool has_sped_up() const { return d_motion.speed > d_tracked_speed; }

    //! Fits the motion and the gains again.
    void fit(const faded_symbols& seen, const gain_measurements& measured);

    //! A fit can only refine gains that are nearly right. This follows them afresh from the
    //! preamble on, with no help from the decoder. Their power is then that of the values. Returns
    //! the log-likelihood of the data, each symbol under the gain that was foretold for it.
    double track(const faded_symbols& seen);

    //! Up to `most` of the first `count` symbols at which the gain turned fastest, as in a deep
    //! fade. Tracking may have slipped there to another point of the constellation. They are in
    //! order.
    std::vector<int> likeliest_slips(int count, int most) const;
    //! Multiplies the gains from that symbol on.
    void turn(int symbol, sample by);
    void stand_still() { *this = burst_fading(*d_model); }

private:
    using filter = kalman_filter<2, std::complex<double>>;
    struct motion {
        int speed = 0;      //!< 0 is still, and each step up is three times as fast
        bool ramps = false; //!< the gain may jump during the preamble
    };
    //! Measurements of the gain, one for each cell of symbols.
    struct cell_gains {
        Eigen::ArrayXcd values;
        Eigen::ArrayXd precisions;
        double power; //!< the mean of the true gains, roughly
        //! Over all cells before each: the values times their precisions, and the precisions.
        Eigen::ArrayXcd running_sums{};
        Eigen::ArrayXd running_precisions{};
    };

    int cell_symbols() const;
    int ramp_cells() const;
    filter filter_for(motion how, double power, int cells_a_step = 1) const;
    Eigen::ArrayXd jumps_for(motion how, double power, Eigen::Index cells) const;
    int slowest_speed(int count) const;
    cell_gains cells_of(const gain_measurements& measured) const;
    double likelihood_of(const cell_gains& cells, motion how, bool roughly) const;
    std::pair<motion, double>
    likeliest_motion(const cell_gains& cells, int count, bool roughly) const;
    Eigen::ArrayXcf smoothed(const cell_gains& cells, motion how, int count) const;
    double follow(const faded_symbols& seen, motion how, cell_gains& cells) const;

    const burst_model* d_model;
    motion d_motion;
    int d_tracked_speed = 0;
    Eigen::ArrayXcf d_gains;
};

} // namespace gr::mud::kernel::overlap
