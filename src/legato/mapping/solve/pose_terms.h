#pragma once

#include "legato/mapping/solve/terms.h"

namespace legato::mapping {

/// The error of a PoseMeasurement, and its derivatives by the two poses.
struct PoseError {
  PoseError(const Pose& from, const Pose& to, const Pose& measured);

  Vector6 error;
  Eigen::Matrix<double, 6, 12> jacobian;
};

/// The odometry between neighbouring keyframes, the loops, and the poses found in a saved map. It also holds the first
/// keyframe of each connected part, as far as nothing else places it.
class PoseTerms final : public Terms {
 public:
  /// `has_gravity` says that other terms constrain the tilt, and `placed` that they constrain that keyframe's pose.
  PoseTerms(std::span<const Keyframe> keyframes, std::vector<PoseMeasurement> measurements, bool has_gravity,
            std::vector<bool> placed = {});

  void linearize(std::span<const Keyframe> keyframes, int first, NormalEquations& equations) override;
  /// The measurements that the keyframes' poses agree with.
  std::vector<PoseMeasurement> inliers(std::span<const Keyframe> keyframes) const;

 private:
  std::vector<PoseMeasurement> odometry_, measurements_;
  std::vector<int> held_;
  bool has_gravity_;
  /// At first a loop's error is the whole drift, which says nothing against it.
  bool robust_ = false;
};

}  // namespace legato::mapping
