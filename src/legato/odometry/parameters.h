#pragma once

#include <vector>

#include "legato/core/rig.h"
#include "legato/core/time.h"

namespace legato {

/// The body is the first IMU, and the trajectory keeps that IMU's time. So the first IMU's mounting and delay place the
/// lidar, and any other's place that IMU.
struct ImuParameters {
  Vector3 gyro_bias = Vector3::Zero();
  Vector3 accel_bias = Vector3::Zero();
  Pose mounting = Pose::Identity();  ///< body_from_lidar for the first IMU, body_from_imu for the others.
  double delay = 0;                  ///< s by which its stamps are late: on the lidar's, or on the first IMU's.
};

/// The unknowns that all of the window shares.
struct Parameters {
  /// Where each lies in a change of the parameters: two angles of gravity, then each IMU's.
  enum Offset : std::uint8_t { kGyroBias = 0, kAccelBias = 3, kLever = 6, kRotation = 9, kDelay = 12, kPerImu = 13 };
  static constexpr int kGravitySize = 2;
  static constexpr int index(int imu, Offset offset) { return kGravitySize + kPerImu * imu + offset; }

  Matrix3 world_from_level = Matrix3::Identity();  ///< Gravity is along −z of the level frame.
  std::vector<ImuParameters> imus;                 ///< One at least, even if the rig has no IMU.

  static Parameters of(const Rig& rig);
  /// The mounting and the delay of an IMU against the lidar.
  ImuMounting against_lidar(int imu) const;

  int size() const { return index(static_cast<int>(imus.size()), kGyroBias); }
  const Pose& body_from_lidar() const { return imus[0].mounting; }
  Pose body_from_imu(int imu) const { return imu == 0 ? Pose::Identity() : imus[imu].mounting; }
  double lidar_delay() const { return imus[0].delay; }
  /// The trajectory's time at one of the lidar's stamps.
  Time time_of(Time stamp) const { return stamp + from_seconds(lidar_delay()); }

  void retract(const double* change);
  /// Writes the change that leads here from `from`.
  void difference(const Parameters& from, double* change) const;
};

}  // namespace legato
