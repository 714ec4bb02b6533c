#pragma once

#include "legato/odometry/scan_matcher.h"

namespace legato {

/// Follows the directions along which the scene does not hold the sensor, and the drift that gathers along them.
class Degeneracy {
 public:
  /// `normals` is a scan's Fit::normals, and `covariance` that of its position in the world. `stride` is how far the
  /// sensor moved since the last scan, as a share of the points' range.
  void update(const Matrix3& normals, const Matrix3& covariance, double stride = 0);

  const WeakDirections& weak() const { return weak_; }
  bool degenerate() const { return !weak_[0].isZero(); }
  /// Whatever comes into view is mapped from the drifted position, and says nothing of the drift. Taken for a fix, it
  /// would spoil the velocity. So once there is some drift, the window is to be anchored afresh: this returns along
  /// what.
  WeakDirections take_anchors();
  /// Whether some direction rests on few points, if not yet on too few.
  bool scant() const { return scant_; }
  /// What is mapped after a drift is off by that drift. So when the scene takes hold again and the variance against the
  /// map drops, the drop belongs here. In the world.
  Matrix3 drift() const;

 private:
  WeakDirections weak_ = no_weak_directions();
  /// The directions last seen to be weak, and the position's covariance within them.
  Matrix3 projection_ = Matrix3::Zero(), variance_ = Matrix3::Zero();
  Matrix3 drift_ = Matrix3::Zero();
  int scans_since_ = 0;
  bool scant_ = false;
  bool anchored_ = false;
  double slid_ = 0;  ///< The standard deviations dropped at anchors. They share one velocity error, so they add up.
};

}  // namespace legato
