#pragma once

#include <array>
#include <cstdint>

#include "legato/core/geometry.h"
#include "legato/sensors/spans.h"

namespace legato {

/// Below this, a repeated gyro reading is steady motion and not clipping, rad/s.
constexpr double kLeastGyroLimit = 0.3;
/// The same for an accelerometer, m/s².
constexpr double kLeastAccelLimit = 10.5;

/// Detects the saturation limits of a three-axis sensor from its readings. A limit is a value that one axis reaches
/// repeatedly and never exceeds, while the other axes change.
class ClipDetector {
 public:
  /// No sensor clips below `least`.
  explicit ClipDetector(double least) : least_(least) {}

  void add(Time stamp, const Vector3& reading);
  /// Uses all readings added so far, so a later call is more reliable.
  bool clipped(double value) const;
  bool any_clipped(const Vector3& reading) const {
    return clipped(reading.x()) || clipped(reading.y()) || clipped(reading.z());
  }

  /// The lowest limit that was reached often enough to be certain, or zero.
  double limit() const;
  /// When readings were at a limit.
  const Spans& spans() const { return spans_; }

 private:
  struct Extreme {
    double value = 0;
    std::int64_t hits = 0;
    double below = 0;  ///< The next largest value.
    std::int64_t hits_below = 0;
  };

  double least_;
  std::array<Extreme, 6> extremes_{};  ///< Each axis's positive, then its negative.
  Vector3 previous_ = Vector3::Zero();
  bool any_limit_ = false;
  Spans spans_;
};

}  // namespace legato
