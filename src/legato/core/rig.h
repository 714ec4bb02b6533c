#pragma once

#include <optional>
#include <vector>

#include "legato/core/geometry.h"

namespace legato {

/// The initial extrinsic and delay of one IMU.
struct ImuMounting {
  Pose imu_from_lidar = Pose::Identity();
  double delay = 0;               ///< s by which its stamps are late on the lidar's clock
  bool mounting_known = true;     ///< If not, `imu_from_lidar` is only a guess and is found from the motion.
  bool use_accelerometer = true;  ///< False if its readings are absent or have gravity removed.
};

/// A lidar beside the primary one.
struct OtherLidar {
  Pose lidar_from_other = Pose::Identity();  ///< Its pose in the primary lidar's frame.
  double delay = 0;                          ///< s by which its stamps are late on the primary lidar's clock
};

/// The primary lidar and the sensors fixed to it. The body frame is the first IMU's, or that lidar's if there is none.
struct Rig {
  std::vector<ImuMounting> imus{};
  /// True if the lidar's stamps were only roughly converted to the first IMU's clock. A replay then shifts them by the
  /// estimated delay, so that results are on that clock.
  bool imu_keeps_time = false;

  std::vector<OtherLidar> other_lidars{};
  // Each of these says that the sensor is present, and where it is in the primary lidar's frame.
  std::optional<Pose> lidar_from_wheels{};   ///< The frame of a WheelSample.
  std::optional<Vector3> antenna{};          ///< Of the GNSS receiver.
  std::optional<Pose> lidar_from_vehicle{};  ///< The frame of a ControlInput, at the centre of mass.
};

}  // namespace legato
