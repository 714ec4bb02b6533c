#pragma once

#include <optional>

#include "legato/odometry/window.h"

namespace legato {

/// Keeps the world's origin and its up from one window to the next.
class Datum {
 public:
  bool knows_up() const { return knows_up_; }
  /// For when the IMU that showed it was wrongly mounted.
  void forget_up() { knows_up_ = false; }

  /// Reconciles a new window with the up that was felt in the body, if any, by turning the first knot. If that
  /// `goes_on` from the last window it must stay, so gravity is turned instead.
  void open(const std::optional<Vector3>& felt_up, bool goes_on, Knot& first, Parameters& parameters);
  /// Turns the world of a new map so that up is where it was before, about the body's place at `stamp`. With
  /// `as_origin` that place also becomes the origin.
  void level(Window& window, Time stamp, bool as_origin) const;

 private:
  Vector3 up_ = Vector3::UnitZ();
  bool knows_up_ = false;
};

}  // namespace legato
