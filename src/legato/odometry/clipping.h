#pragma once

#include <array>

#include "legato/core/geometry.h"
#include "legato/odometry/spans.h"

namespace legato {

/// Below these, rad/s and m/s², a repeated reading is a steady motion.
constexpr double kLeastGyroLimit = 0.3, kLeastAccelLimit = 10.5;

/// Finds the limits of a three-axis sensor from its readings: a value that an axis keeps coming back to, while the
/// others change, and never passes.
class ClipDetector {
 public:
  /// No sensor clips below `least`.
  explicit ClipDetector(double least) : least_(least) {}

  void add(Time stamp, const Vector3& reading);
  /// By all that was added so far, so it pays to ask late.
  bool clipped(double value) const;
  bool any_clipped(const Vector3& reading) const {
    return clipped(reading.x()) || clipped(reading.y()) || clipped(reading.z());
  }

  /// The lowest limit that was met often enough to be sure of, or zero.
  double limit() const;
  /// When readings were at a limit.
  const Spans& spans() const { return spans_; }

 private:
  struct Extreme {
    double value = 0;
    int hits = 0;
  };

  double least_;
  std::array<Extreme, 6> extremes_{};  ///< Each axis's positive, then its negative.
  Vector3 previous_ = Vector3::Zero();
  bool any_limit_ = false;
  Spans spans_;
};

}  // namespace legato
