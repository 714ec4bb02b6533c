#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "legato/core/geometry.h"
#include "legato/core/measurements.h"

namespace legato {

/// The body's state at one time. Six-vectors are (linear, angular), in the body frame.
struct State {
  Time time{};
  Pose world_from_body = Pose::Identity();
  Vector6 velocity = Vector6::Zero();      ///< (ν, ω), m/s and rad/s
  Vector6 acceleration = Vector6::Zero();  ///< The derivative of `velocity`: add ω × ν for the acceleration in space.
  Vector3 gyro_bias = Vector3::Zero();     ///< Of the first IMU, rad/s
  Vector3 accel_bias = Vector3::Zero();    ///< m/s²
  /// Of δ in world_from_body · exp(δ), relative to the local map. The map's own drift is not in it.
  Matrix6 pose_covariance = Matrix6::Zero();
  Matrix6 velocity_covariance = Matrix6::Zero();
};

/// A finished stretch of the continuous trajectory. Immutable, and safe to read from any thread.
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
  kDegenerate,  ///< The scan leaves a direction unconstrained.
  kCoasting,    ///< The scan gave next to nothing, and the IMU or the prior carried the pose.
  kLost,        ///< The pose is not to be trusted. A new segment follows.
};

/// "good", "degenerate", "coasting" or "lost".
const char* to_string(Status status);

struct Health {
  Status status = Status::kGood;
  int segment = 0;                           ///< Goes up when tracking starts afresh. Segments do not share a map.
  int matched_points = 0;                    ///< Of the points drawn for matching, those that lie on a plane.
  double matched_fraction = 0;               ///< The same, as a share.
  double residual = 0;                       ///< Their RMS distance from their planes, m.
  Vector3 weak_direction = Vector3::Zero();  ///< In the world; zero unless a translation is unconstrained.
  int imu_samples = 0;                       ///< Used during the scan, from all IMUs.
  int clipped_samples = 0;
};

/// The final estimate for one scan.
struct ScanResult {
  std::int64_t index = 0;  ///< Counts the calls of add_scan.
  State state{};           ///< At mid-scan.
  Health health{};
  Pose body_from_lidar = Pose::Identity();
  /// Spans this scan and any time since the previous one, so that consecutive results leave no gap.
  std::shared_ptr<const Motion> motion{};
  Time scan_shift{};  ///< Added to the scan's own times to put them on the results' clock. See Rig::imu_keeps_time.
};

/// An IMU's calibration as estimated so far, with standard deviations.
struct ImuCalibration {
  Pose imu_from_lidar = Pose::Identity();
  Vector6 imu_from_lidar_sigma = Vector6::Zero();  ///< m and rad
  double delay = 0;                                ///< s by which its stamps are late
  double delay_sigma = 0;
  double gyro_noise = 0;   ///< rad/s a sample
  double accel_noise = 0;  ///< m/s² a sample
};

/// The scan's points with the motion taken out, in the body frame at `result.state.time`.
/// If `max_points` is not zero, about that many are drawn evenly from the scan.
std::vector<Point> correct_motion(const Scan& scan, const ScanResult& result, size_t max_points = 0);

}  // namespace legato
