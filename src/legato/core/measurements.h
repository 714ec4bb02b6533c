#pragma once

#include <array>
#include <cstdint>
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
  int lidar = 0;  ///< 0 is the primary lidar, and i is Rig::other_lidars[i − 1].
  /// Used only if the scan turns out to be deskewed already: how long after `stamp` is the time it was deskewed to.
  Time reference{};
};

/// One reading of an IMU, in its own frame.
struct ImuSample {
  Time stamp{};
  std::array<double, 3> angular_velocity{};  ///< rad/s
  std::array<double, 3> specific_force{};    ///< m/s²; points up at rest
  int imu = 0;                               ///< Index into Rig::imus.
};

/// The velocity that the wheels measure, in the vehicle's frame: x is forward and z is up.
struct WheelSample {
  Time stamp{};
  double speed = 0;                  ///< Forward, m/s.
  std::optional<double> yaw_rate{};  ///< rad/s
  double sideways = 0;               ///< To the left, m/s. Zero unless the wheels can drive that way.
};

/// The position of a GNSS antenna, on the WGS 84 ellipsoid.
struct GnssFix {
  Time stamp{};
  double latitude = 0, longitude = 0;  ///< Degrees.
  double height = 0;                   ///< m, or NaN if it is unknown
  std::array<double, 3> sigma{};       ///< The stated standard deviations east, north and up, m. Zero if unknown.
};

/// A command to the vehicle, in its own frame. It holds until the next one.
struct ControlInput {
  enum class Kind : std::uint8_t {
    kWrench,  ///< Force in N, without gravity, and torque about the centre of mass in N m.
    kTwist,   ///< Velocity in m/s and rad/s.
  };

  Time stamp{};
  Kind kind = Kind::kWrench;
  std::array<double, 3> linear{}, angular{};
};

using Measurement = std::variant<ImuSample, Scan>;
/// Later versions may add alternatives, so give a visitor a default case.
using AnyMeasurement = std::variant<ImuSample, Scan, WheelSample, GnssFix, ControlInput>;

/// Each IMU's samples and the scans, in order of time. A scan follows the IMU samples up to kImuLead past its end.
class MeasurementSource {
 public:
  static constexpr Time kImuLead = std::chrono::milliseconds(150);

  virtual ~MeasurementSource() = default;
  /// Returns std::nullopt at the end.
  virtual std::optional<Measurement> next() = 0;
  /// Like `next`, but also gives the wheels' samples, the GNSS fixes and the control inputs, which `next` skips.
  virtual std::optional<AnyMeasurement> next_any() {
    std::optional<Measurement> measurement = next();
    if (!measurement) return std::nullopt;
    return std::visit([](auto& value) { return AnyMeasurement(std::move(value)); }, *measurement);
  }
};

/// Calls `source.next_any()` until it gives a scan, an IMU sample or nothing.
template <typename Source>
std::optional<Measurement> next_scan_or_imu(Source& source) {
  while (std::optional<AnyMeasurement> any = source.next_any()) {
    if (auto* scan = std::get_if<Scan>(&*any)) return std::move(*scan);
    if (const auto* sample = std::get_if<ImuSample>(&*any)) return *sample;
  }
  return std::nullopt;
}

}  // namespace legato
