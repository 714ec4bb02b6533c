#pragma once

#include <deque>
#include <span>

#include "legato/registration/scan_matcher.h"

namespace legato {

/// Detects a ride in a lift (elevator). The lidar sees only the cabin, whose floor and ceiling contradict the vertical
/// motion that the accelerometer measures. They must be ignored until the ride ends.
class LiftDetector {
 public:
  /// `range` is the scan's mean range, and `lidar` is the lidar's state at the end of the scan.
  void update(std::span<const PointResidual> residuals, double range, const Knot& lidar, const Vector3& up);
  bool active() const { return active_; }

 private:
  bool active_ = false;
  double offset_ = 0;                            ///< Height of the last scan's floor and ceiling above the map's, m.
  int growing_ = 0;                              ///< Number of consecutive scans in which the offset grew.
  std::deque<std::pair<Time, double>> heights_;  ///< During a ride.
};

}  // namespace legato
