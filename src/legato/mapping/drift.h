#pragma once

#include <span>

#include "legato/mapping/keyframe.h"
#include "legato/sensors/gnss/error_model.h"

namespace legato::mapping {

/// How far the odometry may have drifted over a stretch of its path, on real data.
struct Drift {
  /// A bound is this many standard deviations.
  static constexpr double kBoundSigmas = 4;

  double path = 0;  ///< m
  double slip = 0;  ///< As in Keyframe, m².

  Drift operator+(const Drift& other) const { return {path + other.path, slip + other.slip}; }
  /// Over the stretch between two points of one path.
  Drift operator-(const Drift& other) const { return {std::abs(path - other.path), std::abs(slip - other.slip)}; }

  /// Bounds on the error of the attitude, rad, and of the position, m. Each has a floor for the registration's error.
  double angle() const { return 0.03 + kBoundSigmas * kAttitudeDrift * std::sqrt(path); }
  double distance() const {
    // An error of attitude acts over the rest of the way, which on a loop reaches at most half of its length.
    const double swung = kAttitudeDrift * kAttitudeDrift * path * path * path / 12;
    return 0.3 + kBoundSigmas * std::sqrt(kPositionDrift * kPositionDrift * path + swung + slip);
  }

  /// From one keyframe to the next.
  static Drift between(const Keyframe& before, const Keyframe& after) {
    return {(after.odometry.pose.translation() - before.odometry.pose.translation()).norm(), after.slip.trace()};
  }
};

/// The covariance of δ in before⁻¹ · after · exp(δ), as the odometry measured it between neighbouring keyframes.
Matrix6 odometry_covariance(const Keyframe& before, const Keyframe& after);

}  // namespace legato::mapping
