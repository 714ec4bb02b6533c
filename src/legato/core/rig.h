#pragma once

#include <vector>

#include "legato/core/geometry.h"

namespace legato {

/// What is known of one IMU beforehand.
struct ImuMounting {
  Pose imu_from_lidar = Pose::Identity();
  double delay = 0;               ///< s by which its stamps are late on the lidar's clock
  bool mounting_known = true;     ///< If not, `imu_from_lidar` is only a guess and is found from the motion.
  bool use_accelerometer = true;  ///< False if its readings are absent or have had gravity taken out.
};

/// A lidar and the IMUs fixed to it. The body frame is the first IMU's, or the lidar's if there is none.
struct Rig {
  std::vector<ImuMounting> imus{};
  /// The lidar's stamps were only roughly moved onto the first IMU's clock. A replay then moves them by the delay that
  /// was learnt, so that results are on that clock.
  bool imu_keeps_time = false;
};

}  // namespace legato
