// SPDX-License-Identifier: GPL-3.0-or-later
// A Kalman filter and smoother for a quantity that moves smoothly, such as a phase or a delay.
#pragma once

#include <Eigen/Core>
#include <utility>
#include <vector>

namespace gr::mud::kernel {

//! The state is the quantity and its first `Order` - 1 derivatives. Each takes a random walk.
//! A complex `Value` has two rails that move alike, and every variance is that of one rail.
template <int Order, typename Value = double>
class kalman_filter
{
public:
    using vector = Eigen::Matrix<double, Order, 1>;
    using state_vector = Eigen::Matrix<Value, Order, 1>;
    using series = Eigen::Array<Value, Eigen::Dynamic, 1>;
    using square = Eigen::Matrix<double, Order, Order>;

    //! \param variances of the first state, whose mean is zero
    //! \param walks     the variances that the state gains in one step
    kalman_filter(const vector& variances, const vector& walks)
        : d_covariance(variances.asDiagonal()), d_walks(walks)
    {
    }

    const state_vector& state() const { return d_state; }
    //! The variance of state()[0].
    double variance() const { return d_covariance(0, 0); }
    //! Allows for a jump of the quantity, of that variance.
    void allow_jump(double variance) { d_covariance(0, 0) += variance; }
    //! An adaptive filter may change these between steps.
    vector& walks() { return d_walks; }

    [[gnu::always_inline]] void advance(double steps)
    {
        // The transition is upper triangular, so it can be applied in place, from the top down.
        const square move = transition(steps);
        for (int row = 0; row < Order; row++)
            for (int later = row + 1; later < Order; later++) {
                d_state[row] += move(row, later) * d_state[later];
                for (int n = 0; n < Order; n++)
                    d_covariance(row, n) += move(row, later) * d_covariance(later, n);
            }
        for (int column = 0; column < Order; column++)
            for (int later = column + 1; later < Order; later++)
                for (int n = 0; n < Order; n++)
                    d_covariance(n, column) += move(column, later) * d_covariance(n, later);
        d_covariance.diagonal() += steps * d_walks;
    }

    //! Takes in a measurement of the quantity, and returns the change of the state.
    //! \param error     the measurement less state()[0]
    //! \param precision its inverse variance; zero if there is no measurement
    state_vector correct(Value error, double precision)
    {
        const state_vector change = correct_covariance(precision) * error;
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
    //! \param jumps what allow_jump() takes after each step, if anything
    std::vector<state_vector> smooth(const series& values,
                                     const Eigen::ArrayXd& precisions,
                                     const Eigen::ArrayXd& jumps = {}) const
    {
        // Past the last measurement, the state only runs on.
        std::size_t measured = values.size();
        while (measured > 1 && precisions[measured - 1] == 0)
            measured--;
        std::vector<kalman_filter> predicted;
        predicted.reserve(measured);
        for (kalman_filter filter = *this; predicted.size() < measured;) {
            const auto n = predicted.size();
            predicted.push_back(filter);
            filter.correct(values[n] - filter.d_state[0], precisions[n]);
            filter.advance(1);
            filter.allow_jump(jumps.size() > 0 ? jumps[n] : 0);
        }
        std::vector<state_vector> states(values.size());
        const square back = transition(1).transpose();
        state_vector adjoint = state_vector::Zero();
        for (auto n = predicted.size(); n-- > 0; adjoint = back * adjoint) {
            const auto& at = predicted[n];
            adjoint[0] += at.weight(precisions[n]) *
                          (values[n] - at.d_state[0] - at.d_covariance.col(0).dot(adjoint));
            states[n] = at.d_state + at.d_covariance * adjoint;
        }
        for (auto n = measured; n < states.size(); n++)
            states[n] = back.transpose() * states[n - 1];
        return states;
    }

    //! The log-likelihood of those measurements, less a term that is the same for every filter.
    double log_likelihood(const series& values,
                          const Eigen::ArrayXd& precisions,
                          const Eigen::ArrayXd& jumps) const
    {
        constexpr int rails = sizeof(Value) / sizeof(double);
        kalman_filter filter = *this;
        double misfit = 0, widening = 1, log_widening = 0;
        for (Eigen::Index n = 0; n < values.size(); n++) {
            const Value error = values[n] - filter.d_state[0];
            misfit += filter.weight(precisions[n]) * std::norm(error);
            if ((widening *= 1 + precisions[n] * filter.variance()) > 1e100) // logarithms are slow
                log_widening += std::log(std::exchange(widening, 1));
            filter.correct(error, precisions[n]);
            filter.advance(1);
            filter.allow_jump(jumps[n]);
        }
        return -(misfit + rails * (log_widening + std::log(widening))) / 2;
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

    state_vector d_state = state_vector::Zero();
    square d_covariance;
    vector d_walks;
};

} // namespace gr::mud::kernel
