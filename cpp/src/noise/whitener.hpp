#pragma once

// Noise in continuous time, and its inverse covariance at any times in O(samples).
//
// The covariance of two samples tau apart is the sum over the terms of
//
//     variance exp(-rate tau) (cos(w tau) + (1 - tail) (rate / w) sin(w tau)),   w = 2 pi theta,
//
// without the sine if theta is 0, plus the squared error and the jitter on the diagonal. Each term
// has a state of one or two numbers, so a Kalman filter gives the Cholesky factor K = L L^T.

#include <cstddef>
#include <vector>

#include "kernels/kalman.hpp"
#include "series/sampling.hpp"
#include "support/orthonormal_rows.hpp"

namespace koopspec::detail {

/// An Ornstein-Uhlenbeck process if theta is 0, and otherwise an oscillator driven by white noise.
struct NoiseTerm {
  double variance;
  double rate;
  double theta = 0;
  /// From 0, if the noise drives the oscillator's velocity and the density falls as f^-4, through 1
  /// for the Lorentzian of a diffusing phase, to 2. It is fitted unless it is 0.
  double tail = 0;

  /// The two-sided spectral density.
  double density(double frequency) const;
};

/// In the units of Sampling::variances.
struct ContinuousNoise {
  static constexpr std::size_t most_terms = kernels::KalmanFilter::most_terms;

  std::vector<NoiseTerm> terms;
  /// White noise beyond the errors: none, one value for all samples, or one for each group.
  std::vector<double> jitter;

  double white_variance(const Sampling& sampling, std::size_t step) const {
    if (jitter.empty()) return sampling.variances[step];
    return sampling.variances[step] + jitter[jitter.size() == 1 ? 0 : sampling.group(step)];
  }
};

/// The linear map W that turns the noise of one channel into white noise of the variance unit().
///
/// It gives the gaps no weight, and projects out the offsets of all groups but the first, so least
/// squares after W is generalised least squares with those offsets free.
class Whitener {
 public:
  /// `gaps` lists the steps without a sample.
  Whitener(const Sampling& sampling, ContinuousNoise model, const std::vector<std::size_t>& gaps);

  /// x = W x, for rows that follow each other. The values at the gaps must be finite.
  void whiten(double* x, std::size_t rows = 1) const;
  /// x = W^T x, for an x that whiten() gave.
  void transpose(double* x) const;
  /// The offsets of the groups in x, relative to the first group.
  std::vector<double> offsets(std::vector<double> x) const;

  const ContinuousNoise& noise() const { return noise_; }
  /// The harmonic mean of the variances of the innovations. So W keeps the size of white noise.
  double unit() const { return unit_; }
  /// The diagonal of W before the projection, and the logarithm of its geometric mean.
  const std::vector<double>& scales() const { return scales_; }
  double mean_log_scale() const { return mean_log_scale_; }

 private:
  kernels::KalmanFilter kalman() const;
  void normalise(double present);

  ContinuousNoise noise_;
  std::size_t count_;
  /// As in KalmanFilter.
  std::size_t pairs_ = 0;
  std::vector<double> transitions_;
  std::vector<double> gains_;
  std::vector<double> scales_;
  double unit_ = 1;
  double mean_log_scale_ = 0;
  /// The QR factors of the filtered indicators of groups 1, 2, ..., with R by columns.
  OrthonormalRows offset_basis_;
  std::vector<std::vector<double>> offset_factors_;
};

}  // namespace koopspec::detail
