#include "legato/mapping/drift.h"

namespace legato::mapping {
namespace {

/// The odometry's error from one keyframe to the next, m and rad. It is about what it has on the field scenarios.
constexpr double kStepSigma = 0.005, kTurnSigma = 6e-4;
/// What the distance adds to that, m/√m.
constexpr double kPathSigma = 0.001;

}  // namespace

Matrix6 odometry_covariance(const Keyframe& before, const Keyframe& after) {
  const double path = Drift::between(before, after).path;
  const Matrix3 rotation = after.odometry.pose.linear();
  Vector6 variance;
  variance << Vector3::Constant(kStepSigma * kStepSigma + kPathSigma * kPathSigma * path),
      Vector3::Constant(kTurnSigma * kTurnSigma);
  Matrix6 covariance = variance.asDiagonal();
  covariance.topLeftCorner<3, 3>() += rotation.transpose() * Matrix3(after.slip * rotation);
  return covariance;
}

}  // namespace legato::mapping
