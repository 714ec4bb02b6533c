#pragma once

#include <deque>
#include <optional>

#include "legato/core/geometry.h"

namespace legato {

/// Finds gross errors of the wheels, by comparing their speed with the velocity that the lidar gives.
class WheelCheck {
 public:
  struct Finding {
    enum class Kind : std::uint8_t { kUndecided, kAgrees, kMisaligned, kWrong };

    Kind kind = Kind::kUndecided;
    /// If misaligned: the true velocity for each m/s of measured speed. It fixes a wrong unit, sign or axis.
    Vector3 forward = Vector3::UnitX();
  };

  /// Mean velocities over one scan, in the wheels' nominal frame. Pairs at rest are ignored.
  void add(const Vector3& measured, const Vector3& actual);
  Finding find() const;
  void clear() { pairs_.clear(); }

 private:
  struct Pair {
    Vector3 measured, actual;
  };

  std::deque<Pair> pairs_;
};

}  // namespace legato
