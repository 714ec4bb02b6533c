#pragma once

#include "legato/registration/scan_matcher.h"

namespace legato {

/// Tracks the directions in which the scene does not constrain the position, and the drift that accumulates along them.
///
/// The estimator responds in four places. `sum_plane_terms` drops the noise in the normals along such a direction,
/// `track_scan` samples more points, `adapt_noise` loosens the prior, and `slide_window` re-anchors the window.
class Degeneracy {
 public:
  /// `normals` is a scan's Fit::normals, and `covariance` is its position covariance in the world frame. `stride` is
  /// the distance moved since the last scan, divided by the mean range of the points.
  void update(const Matrix3& normals, const Matrix3& covariance, double stride = 0);

  const WeakDirections& degenerate_directions() const { return degenerate_; }
  bool degenerate() const { return !degenerate_[0].isZero(); }
  /// The directions along which the window must be re-anchored, once some drift has accumulated. New surfaces are
  /// mapped from the drifted position, so they do not observe the drift. Using them as an absolute position measurement
  /// would corrupt the velocity.
  WeakDirections take_anchors();
  /// Whether few points constrain some direction. This becomes true before the direction is degenerate.
  bool weakly_constrained() const { return !weak_direction_.isZero(); }
  /// That direction, or zero.
  const Vector3& weak_direction() const { return weak_direction_; }
  /// Covariance of the accumulated drift, in the world frame. Surfaces mapped after a drift share its error. So when
  /// the scene constrains the position again and the variance relative to the map drops, that drop is added here.
  Matrix3 drift() const;

 private:
  void accumulate_drift(const Matrix3& covariance);
  void detect(const Matrix3& normals, const Matrix3& covariance, double stride);

  WeakDirections degenerate_ = no_weak_directions();
  /// The projection onto the most recent weak directions, and the position covariance within them.
  Matrix3 projection_ = Matrix3::Zero(), variance_ = Matrix3::Zero();
  Matrix3 drift_ = Matrix3::Zero();
  int scans_since_ = 0;
  Vector3 weak_direction_ = Vector3::Zero();
  bool anchored_ = false;
  double slid_ = 0;  ///< Sum of the standard deviations removed at anchors, which share one velocity error.
};

}  // namespace legato
