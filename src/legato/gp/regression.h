#pragma once

#include <span>
#include <vector>

#include "legato/gp/prior.h"

namespace legato::gp {

/// Gaussian-process regression: the trajectory given all readings. Immutable, and safe to read from any thread.
class Posterior {
 public:
  /// `initial` is the state at `start`, which no reading may precede. Time and memory are linear in the readings.
  Posterior(Prior prior, double start, const Gaussian& initial, std::span<const Sensor> sensors);

  /// The start, and each later time with a reading or a new input.
  const std::vector<double>& times() const { return times_; }
  /// At any time from the start on, at a cost that does not depend on the number of readings. Past the last of them,
  /// the prior extrapolates.
  Gaussian at(double time) const;
  /// E[δx(first) δx(second)ᵀ], at a cost linear in the number of readings between the two.
  Eigen::MatrixXd cross_covariance(double first, double second) const;

 private:
  /// The last of `times_` that is not after `time`.
  size_t knot_before(double time) const;
  size_t bucket(double time) const;
  /// Given the readings up to knot k, at a time before knot k + 1.
  Gaussian filtered(size_t k, double time) const;
  /// Given all readings, for the same k and time.
  Gaussian smoothed(size_t k, double time) const;

  Prior prior_;
  std::vector<double> times_;
  std::vector<size_t> first_in_bucket_;  ///< For equal stretches of time, so that a look-up need not search them all.
  Eigen::MatrixXd filtered_, smoothed_;  ///< [mean, covariance] of each knot, side by side.
};

}  // namespace legato::gp
