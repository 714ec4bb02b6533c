#pragma once

#include <array>
#include <span>
#include <vector>

#include "legato/trajectory/segment.h"

namespace legato {

/// A known acceleration ϖ̇ of the body, which holds from a time until the next step.
struct InputStep {
  Time from;
  Vector6 acceleration;
};
/// What known accelerations add to the prior's mean of γ at the end of a segment: a column each for ξ, ξ̇ and ξ̈.
using InputMean = Eigen::Matrix<double, 6, 3>;

/// The Singer prior on the six axes of evenly spaced knots. Qc is left to the caller, since it changes as it runs.
class MotionPrior {
 public:
  MotionPrior(const Vector6& alpha, Time spacing);

  Time spacing() const { return spacing_; }
  /// For a time after a segment's start.
  Weights weights(Time offset) const;
  /// The prior's mean at any later time.
  Knot predict(const Knot& knot, Time time, const InputMean& input = InputMean::Zero()) const;
  /// For the segment that starts at a knot. The steps are in order, and the first is no later than the knot.
  InputMean input_mean(const Knot& knot, std::span<const InputStep> steps) const;
  /// The covariance of that prediction.
  KnotMatrix predict_covariance(const Knot& knot, const KnotMatrix& covariance, const Vector6& qc, Time time) const;

  /// For Qc = 1, the whitened error γ(end) − Φ γ(start) of an axis is this times its row of the local variables.
  const Eigen::Matrix<double, 3, 5>& whitened_error(int axis) const { return whitened_error_[axis]; }

 private:
  Vector6 alpha_;
  Time spacing_;
  std::array<Eigen::Matrix<double, 3, 5>, 6> whitened_error_;
  std::vector<Weights> table_;
};

}  // namespace legato
