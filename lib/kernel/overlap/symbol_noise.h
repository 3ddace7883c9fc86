// SPDX-License-Identifier: GPL-3.0-or-later
// Measures the noise on a burst's despread symbols, and how far they stand out of it.
#pragma once

#include "kernel/overlap/burst_channel.h"

namespace gr::mud::kernel::overlap {

//! The inverse variance of each output's real part, and of its imaginary part. The quadrature part
//! of a BPSK symbol holds noise and no signal, so it shows that variance without any decision.
//! \param outputs the RAKE's, at unit amplitude
Eigen::ArrayXf bpsk_precisions(const Eigen::ArrayXcf& outputs);

//! The same where the symbols from `known` on are QPSK, which has no such part.
//! \param variances a first measure for each symbol, however rough
Eigen::ArrayXf
qpsk_precisions(const Eigen::ArrayXcf& outputs, int known, const Eigen::ArrayXf& variances);

//! The log-likelihood ratio of a burst against noise. The first `known` symbols are +1.
double evidence_in(const Eigen::ArrayXcf& outputs,
                   const Eigen::ArrayXf& precisions,
                   int known,
                   bool is_qpsk);

} // namespace gr::mud::kernel::overlap
