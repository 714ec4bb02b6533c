#pragma once

#include <array>
#include <optional>
#include <variant>
#include <vector>

#include "legato/core/time.h"

namespace legato {

/// A lidar return, in the lidar's frame at the moment it was measured.
struct Point {
  float x = 0, y = 0, z = 0;  ///< m
  float time = 0;             ///< s after the scan's stamp
  float intensity = 0;
};

/// One sweep of the lidar. Its points may be in any order.
struct Scan {
  Time stamp{};     ///< When the sweep began.
  Time duration{};  ///< Up to its last point. If zero, it is found from the points' times.
  std::vector<Point> points{};
};

/// One reading of an IMU, in its own frame.
struct ImuSample {
  Time stamp{};
  std::array<double, 3> angular_velocity{};  ///< rad/s
  std::array<double, 3> specific_force{};    ///< m/s²; points up at rest
  int imu = 0;                               ///< Index into Rig::imus.
};

using Measurement = std::variant<ImuSample, Scan>;

/// Each IMU's samples and the scans, in order of time. A scan follows the IMU samples up to kImuLead past its end.
class MeasurementSource {
 public:
  static constexpr Time kImuLead = std::chrono::milliseconds(150);

  virtual ~MeasurementSource() = default;
  /// Nothing at the end.
  virtual std::optional<Measurement> next() = 0;
};

}  // namespace legato
