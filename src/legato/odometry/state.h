#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "legato/core/geometry.h"
#include "legato/core/measurements.h"
#include "legato/core/sensor_estimates.h"

namespace legato {

/// The body's state at one time. Six-vectors are (linear, angular), in the body frame.
struct State {
  Time time{};
  Pose world_from_body = Pose::Identity();
  Vector6 velocity = Vector6::Zero();      ///< (ν, ω), m/s and rad/s
  Vector6 acceleration = Vector6::Zero();  ///< The derivative of `velocity`: add ω × ν for the acceleration in space.
  Vector3 gyro_bias = Vector3::Zero();     ///< Of the first IMU, rad/s
  Vector3 accel_bias = Vector3::Zero();    ///< m/s²
  /// Covariance of δ in world_from_body · exp(δ), relative to the local map. It excludes the map's own drift.
  Matrix6 pose_covariance = Matrix6::Zero();
  Matrix6 velocity_covariance = Matrix6::Zero();
};

/// A final part of the continuous trajectory. Immutable, and safe to read from any thread.
/// Beyond its span it predicts.
class Motion {
 public:
  virtual ~Motion() = default;
  virtual Interval span() const = 0;
  virtual State state_at(Time time) const = 0;
  /// Much cheaper than state_at.
  virtual Pose pose_at(Time time) const = 0;
};

enum class Status : std::uint8_t {
  kGood,
  kDegenerate,  ///< The scan constrains the pose only in part. A warning gives the cause.
  kCoasting,    ///< The scan was empty or rejected, so the pose is predicted from the IMU or the prior.
  kLost,        ///< Tracking is lost, and the pose is unreliable.
};

/// "good", "degenerate", "coasting" or "lost".
const char* to_string(Status status);

struct Health {
  Status status = Status::kGood;
  int segment = 0;                           ///< Increases when tracking restarts. Segments do not share a map.
  int matched_points = 0;                    ///< Number of inliers among the points sampled for matching.
  double matched_fraction = 0;               ///< The same, as a fraction.
  double residual = 0;                       ///< Their RMS distance from their planes, m.
  Vector3 weak_direction = Vector3::Zero();  ///< In the world; zero unless a translation is unconstrained.
  int imu_samples = 0;                       ///< Used during the scan, from all IMUs.
  int clipped_samples = 0;
  Vector3 weak_axis = Vector3::Zero();  ///< In the world; zero unless a rotation is unconstrained.
};

struct MappingData;

/// The final estimate for one scan.
struct ScanResult {
  std::int64_t index = 0;  ///< Counts the calls of add_scan.
  State state{};           ///< At mid-scan.
  Health health{};
  Pose body_from_lidar = Pose::Identity();
  /// Spans this scan and any time since the previous one, so that consecutive results leave no gap.
  std::shared_ptr<const Motion> motion{};
  Time scan_shift{};  ///< Added to the scan's own times to put them on the results' clock. See Rig::imu_keeps_time.
  /// The part of the motion's span that `health` applies to. Before it there was no scan, and the pose is coasting.
  Interval observed{Time::min(), Time::max()};
  int lidar = 0;  ///< As in Scan. `body_from_lidar` and `scan_shift` are that lidar's.
  /// Another lidar's result gives the pose at about this time. The other results are in order, and make the trajectory.
  bool redundant = false;
  /// With GNSS, once the heading is known: from the fixes up to this scan. It changes smoothly.
  std::optional<Pose> earth_from_world{};
  SensorResiduals residuals{};
  Vector3 up = Vector3::UnitZ();                 ///< Against gravity as estimated so far, in the world frame.
  std::shared_ptr<const MappingData> mapping{};  ///< Opaque. See OdometryOptions::for_mapping.
  /// The lidar's scans were found to be deskewed already, so this one's point times were not used.
  bool already_deskewed = false;
};

/// An IMU's calibration as estimated so far, with standard deviations.
struct ImuCalibration {
  Pose imu_from_lidar = Pose::Identity();
  Vector6 imu_from_lidar_sigma = Vector6::Zero();  ///< m and rad
  double delay = 0;                                ///< s by which its stamps are late
  double delay_sigma = 0;
  double gyro_noise = 0;   ///< rad/s per sample
  double accel_noise = 0;  ///< m/s² per sample
};

/// Deskews the scan's points into the body frame at `result.state.time`. If `max_points` is not zero, about that many
/// are sampled evenly from the scan.
std::vector<Point> correct_motion(const Scan& scan, const ScanResult& result, size_t max_points = 0);

}  // namespace legato
