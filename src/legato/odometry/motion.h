#pragma once

#include <memory>

#include "legato/odometry/calibration.h"
#include "legato/odometry/state.h"
#include "legato/smoother/window.h"

namespace legato {

/// What a result needs beside the trajectory.
struct StateExtras {
  OutputFrame frame;
  Vector6 biases;        ///< Of the first IMU: the accelerometer's, then the gyro's.
  Matrix3 drift;         ///< Position covariance that the window does not include, in the world frame.
  double vibration = 0;  ///< As in Imu.
};

/// A copy of the window's trajectory over a span. Its covariance must have been computed.
std::shared_ptr<const Motion> copy_motion(const Window& window, Interval span, const StateExtras& extras);

/// A constant pose with a very large covariance.
std::shared_ptr<const Motion> unknown_motion(const Pose& pose, Interval span);

}  // namespace legato
