#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "legato/core/geometry.h"

namespace legato::io {

/// The calibration of a lidar and an IMU, in legato's conventions.
struct ForeignCalibration {
  Pose imu_from_lidar = Pose::Identity();
  std::optional<double> imu_delay{};  ///< s by which the IMU's stamps are late
  std::string understood{};           ///< Sentences on which values were read, and how.
};

/// Reads a config of FAST-LIO or LIO-SAM, for ROS 1 or 2, or a result of LI-Init. The kind is found from the content.
/// Throws an InputError that names the file.
ForeignCalibration read_calibration_file(const std::filesystem::path& path);

/// "at (x, y, z) m, with yaw 90.0°, pitch 0.0° and roll 0.0°"
std::string describe_pose(const Pose& pose);

}  // namespace legato::io
