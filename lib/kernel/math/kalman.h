// SPDX-License-Identifier: GPL-3.0-or-later
// A Kalman filter and smoother for a quantity that moves smoothly, such as a phase or a delay.
#pragma once

#include <Eigen/Core>
#include <vector>

namespace gr::mud::kernel {

//! The state is the quantity and its first `Order` - 1 derivatives. Each takes a random walk.
template <int Order>
class kalman_filter
{
public:
    using vector = Eigen::Matrix<double, Order, 1>;
    using square = Eigen::Matrix<double, Order, Order>;

    //! \param variances of the first state, whose mean is zero
    //! \param walks     the variances that the state gains in one step
    kalman_filter(const vector& variances, const vector& walks)
        : d_covariance(variances.asDiagonal()), d_walks(walks)
    {
    }

    const vector& state() const { return d_state; }
    //! The variance of state()[0].
    double variance() const { return d_covariance(0, 0); }
    //! Allows for a jump of the quantity, of that variance.
    void allow_jump(double variance) { d_covariance(0, 0) += variance; }
    //! An adaptive filter may change these between steps.
    vector& walks() { return d_walks; }

    void advance(double steps)
    {
        const square move = transition(steps);
        d_state = move * d_state;
        d_covariance = move * d_covariance * move.transpose();
        d_covariance.diagonal() += steps * d_walks;
    }

    //! Takes in a measurement of the quantity, and returns the change of the state.
    //! \param error     the measurement less state()[0]
    //! \param precision its inverse variance; zero if there is no measurement
    vector correct(double error, double precision)
    {
        const vector change = correct_covariance(precision) * error;
        d_state += change;
        return change;
    }

    //! The part of correct() that needs no measured value; it returns the Kalman gain. It serves a
    //! caller that keeps the state itself, such as a complex one.
    vector correct_covariance(double precision)
    {
        const vector column = d_covariance.col(0), gain = column * weight(precision);
        d_covariance -= gain * column.transpose();
        return gain;
    }

    //! The state at each step given all the measurements, one a step, by the Bryson-Frazier
    //! recursion.
    std::vector<vector> smooth(const Eigen::ArrayXd& values, const Eigen::ArrayXd& precisions) const
    {
        std::vector<kalman_filter> predicted;
        predicted.reserve(values.size());
        for (kalman_filter filter = *this; predicted.size() < std::size_t(values.size());) {
            const auto n = predicted.size();
            predicted.push_back(filter);
            filter.correct(values[n] - filter.d_state[0], precisions[n]);
            filter.advance(1);
        }
        std::vector<vector> states(predicted.size());
        const square back = transition(1).transpose();
        vector adjoint = vector::Zero();
        for (auto n = predicted.size(); n-- > 0; adjoint = back * adjoint) {
            const auto& at = predicted[n];
            adjoint[0] += at.weight(precisions[n]) *
                          (values[n] - at.d_state[0] - at.d_covariance.col(0).dot(adjoint));
            states[n] = at.d_state + at.d_covariance * adjoint;
        }
        return states;
    }

private:
    static square transition(double steps)
    {
        square move = square::Identity();
        double term = 1;
        for (int n = 1; n < Order; n++)
            move.diagonal(n).setConstant(term *= steps / n);
        return move;
    }

    //! The inverse variance of a measurement's error.
    double weight(double precision) const
    {
        return precision / (1 + precision * d_covariance(0, 0));
    }

    vector d_state = vector::Zero();
    square d_covariance;
    vector d_walks;
};

} // namespace gr::mud::kernel
