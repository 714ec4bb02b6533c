#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "legato/core/time.h"

// Sensor data as a driver or a file gives it: in the sensor's units, on the sensor's clock.
namespace legato::io {

/// Numbered as in sensor_msgs/PointField.
enum class FieldType : uint8_t { kI8 = 1, kU8, kI16, kU16, kI32, kU32, kF32, kF64, kI64, kU64 };

/// Zero for a number that names no type.
constexpr uint32_t size_of(FieldType type) {
  constexpr std::array<uint32_t, 11> kSizes{0, 1, 1, 2, 2, 4, 4, 4, 8, 8, 8};
  return static_cast<size_t>(type) < kSizes.size() ? kSizes[static_cast<size_t>(type)] : 0;
}

struct PointField {
  std::string name;
  uint32_t offset = 0;
  FieldType type = FieldType::kF32;
};

/// Points in the layout of sensor_msgs/PointCloud2. It does not own `data`.
struct RawCloud {
  Time stamp{};
  std::string frame{};
  uint32_t height = 1, width = 0;
  uint32_t point_step = 0, row_step = 0;
  bool big_endian = false;
  std::vector<PointField> fields{};
  std::string_view data{};
  Time sweep{};  ///< How long the sweep took, where a data set says so.

  size_t size() const { return size_t{height} * width; }
};

/// As in sensor_msgs/Imu, in any of the usual units.
struct RawImu {
  Time stamp{};
  std::string frame{};
  std::array<double, 3> angular_velocity{};
  std::array<double, 3> acceleration{};
  bool has_gyro = true;
};

/// A transform between two named frames, as on /tf_static or /tf.
struct RawTransform {
  std::string parent, child;
  std::array<double, 7> parent_from_child{0, 0, 0, 0, 0, 0, 1};  ///< x, y, z, qx, qy, qz, qw
  Time stamp{};                                                  ///< It matters only on /tf.
};

/// A velocity, as in geometry_msgs/TwistStamped or in the twist of nav_msgs/Odometry: m/s and rad/s.
struct RawTwist {
  Time stamp{};
  std::string frame{};
  std::array<double, 3> linear{}, angular{};  ///< NaN where it is not measured.
};

/// As in geometry_msgs/WrenchStamped: N and N m.
struct RawWrench {
  Time stamp{};
  std::string frame{};
  std::array<double, 3> force{}, torque{};
};

/// As in sensor_msgs/NavSatFix.
struct RawFix {
  Time stamp{};
  std::string frame{};
  double latitude = 0, longitude = 0;  ///< Degrees.
  double height = 0;                   ///< m above the ellipsoid, or NaN.
  std::array<double, 3> sigma{};       ///< East, north and up, m. Zero if unknown.
  bool valid = true;                   ///< False if the receiver has no solution.
};

}  // namespace legato::io
