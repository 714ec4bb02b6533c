#pragma once

#include <array>
#include <string>
#include <vector>

#include "legato/core/time.h"
#include "legato/io/bytes.h"

// Sensor data as a file holds it: in the sensor's units, on its clock.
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

/// A view of points. Readers hand out only clouds whose every field of every point lies within `data`.
struct RawCloud {
  Time stamp{};
  std::string frame{};
  uint32_t height = 1, width = 0;
  uint32_t point_step = 0, row_step = 0;
  bool big_endian = false;
  std::vector<PointField> fields{};
  Bytes data{};
  Time sweep{};  ///< How long the sweep took, where a data set says so.

  size_t size() const { return size_t{height} * width; }
};

/// Establishes that promise: drops fields that lie outside the point and mends `row_step`, or throws Malformed.
void check_layout(RawCloud& cloud);
/// These throw Malformed beyond the limits.
void check_point_count(uint64_t count);
Time to_stamp(int64_t nanoseconds);

struct RawImu {
  Time stamp{};
  std::string frame{};
  std::array<double, 3> angular_velocity{};
  std::array<double, 3> acceleration{};
  bool has_gyro = true;
};

struct RawTransform {
  std::string parent, child;
  std::array<double, 7> parent_from_child{0, 0, 0, 0, 0, 0, 1};  ///< x, y, z, qx, qy, qz, qw
};

}  // namespace legato::io
