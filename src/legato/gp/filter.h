#pragma once

#include <array>
#include <span>
#include <vector>

#include "legato/gp/preintegration.h"

namespace legato::gp {

/// value = row · x(time) + noise of unit variance
struct Reading {
  double time;
  double value;
  const double* row;
};

/// The readings of all sensors, whitened into independent scalars and put in order of time.
class Readings {
 public:
  /// Throws InputError if a sensor is malformed or has a reading outside [begin, end].
  Readings(std::span<const Sensor> sensors, int dimension, double begin, double end);
  Readings(const Readings&) = delete;
  Readings& operator=(const Readings&) = delete;

  std::span<const Reading> all() const { return readings_; }

 private:
  std::vector<Eigen::MatrixXd> rows_;  ///< Each sensor's whitened observation matrix, transposed.
  std::vector<Reading> readings_;
};

/// A Kalman filter whose mean is an affine function of its initial state, and which accumulates the readings'
/// information on that state. It never inverts the prior's Q, so steps may be arbitrarily short.
class Filter {
 public:
  explicit Filter(const Prior& prior) : prior_(prior) {}

  /// From an unknown state, on which all that follows is conditioned.
  void start(double time);
  /// From a known distribution. The factor's motion then holds the ordinary filter's mean and covariance.
  void start(double time, const Gaussian& initial);
  void advance(double time);
  /// Predicts to the reading's time, and updates with it.
  void add(const Reading& reading);

  const Factor& factor() const { return factor_; }

 private:
  const Transition& step_to(double time);

  const Prior& prior_;
  Factor factor_;
  // Caches the last few transitions by step length. A constant rate gives only a few lengths, which differ by rounding.
  std::array<std::pair<double, Transition>, 4> steps_{};
  size_t steps_made_ = 0;
  // Scratch, so that a step allocates nothing.
  Eigen::MatrixXd square_, next_matrix_;
  Eigen::VectorXd next_offset_, spread_, gain_, slope_;
};

}  // namespace legato::gp
