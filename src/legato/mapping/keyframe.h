#pragma once

#include <optional>
#include <vector>

#include "legato/mapping/patches.h"
#include "legato/sensors/gnss/earth_filter.h"
#include "legato/smoother/preintegrator.h"

namespace legato::mapping {

/// About a second of scans, which the odometry joins into one rigid body.
struct Keyframe {
  // A saved map holds these.
  Time time{};
  Pose pose = Pose::Identity();  ///< In the map, whose z axis points up.
  int segment = 0;               ///< As in Health.
  std::vector<Patch> patches{};  ///< In its own frame.

  Knot odometry{};                ///< In the odometry's world.
  Vector3 up = Vector3::UnitZ();  ///< As the odometry estimated it, in that world.
  Interval span{};                ///< Of its scans.
  /// The odometry's position covariance since the keyframe before, beyond its ordinary drift, in that world.
  Matrix3 slip = Matrix3::Zero();
  std::vector<EarthStep> fixes{};
  std::vector<LidarSlopes> slopes{};  ///< Of each patch.

  /// The motion since the keyframe before. Nothing if the window was interrupted.
  std::optional<Preintegrated> motion{};
  Eigen::VectorXd walk{}, variance{};  ///< As in LinearSegment, over that time.
};

/// A measured pose of a keyframe: relative to another, or in the map.
struct PoseMeasurement {
  static constexpr int kMap = -1;

  int from, to;
  Pose pose;            ///< from⁻¹ · to
  Matrix6 information;  ///< Of δ in pose · exp(δ). It may be singular.
};

}  // namespace legato::mapping
