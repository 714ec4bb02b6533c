#pragma once

#include <deque>

#include "legato/core/error.h"
#include "legato/core/measurements.h"
#include "legato/odometry/cadence.h"
#include "legato/odometry/clipping.h"
#include "legato/odometry/factors.h"

namespace legato {

/// One IMU's samples on their way into the window, and what was wrong with them.
class ImuStream {
 public:
  explicit ImuStream(int imu);

  /// False if the sample was dropped: it is not finite, or not later than the last.
  bool add(const ImuSample& sample);
  /// Which axes may be used when they are not clipped.
  void use(bool accelerometer, bool gyro);

  bool gyro_clipped(const Vector3& rate) const { return gyro_clipping_.any_clipped(rate); }

  bool uses_accelerometer() const { return axes_[0]; }

  size_t waiting() const { return waiting_.size(); }
  ImuFactor peek(size_t index, const Parameters& parameters) const;
  void pop() { waiting_.pop_front(); }
  /// Samples a second, or zero while that is not known.
  double rate() const { return cadence_.period() > 0 ? 1 / cadence_.period() : 0; }

  /// `lidar` is the span of all scans, and `delay` is against the lidar.
  void warn(const std::string& name, Interval lidar, Time delay, std::vector<Warning>& warnings) const;

 private:
  int imu_;
  std::bitset<6> axes_;
  std::deque<ImuSample> waiting_;
  std::optional<Time> first_;
  Cadence cadence_;
  Spans gaps_;
  ClipDetector accel_clipping_, gyro_clipping_;
};

}  // namespace legato
