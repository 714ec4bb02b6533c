#pragma once

#include <deque>
#include <utility>

#include "legato/odometry/phases/tracker.h"

namespace legato {

/// Estimates the motion during a window's first scans, when the velocity is unknown and so no scan can be deskewed.
/// Consecutive scans have similar motion distortion, so they can be registered with one another as rigid bodies. The
/// resulting motion deskews them for the next round.
class Initialiser {
 public:
  /// It builds a map of its own in `map`, from one of the scans.
  Initialiser(const Lidar& lidar, PlaneMap map) : lidar_(&lidar), map_(std::move(map)) {}

  /// A window of one knot with a weak prior.
  static Window open_window(std::shared_ptr<const MotionPrior> prior, const Knot& first, Belief belief);
  /// The fit of a scan to a map built from that scan alone.
  static Fit fit_to_itself(const PendingScan& scan, PlaneMap map);
  /// The factor on the number of sampled points that initialisation needs, up to `most`. `first` is from fit_to_itself.
  static int points_needed(const Fit& first, int most);
  /// Whether there are enough scans to finish initialisation.
  static bool enough(const std::deque<PendingScan>& scans);

  /// Adds the last of the scans. The window must extend past its end. False if the equations cannot be solved.
  bool add(const std::deque<PendingScan>& scans, Window& window, Inertial& inertial);
  /// Registers every scan with deskewed points, and returns the result for each.
  std::vector<Registration> finish(const std::deque<PendingScan>& scans, Window& window, Tracker& tracker);
  PlaneMap take_map() { return std::move(map_); }

 private:
  void anchor(const PendingScan& scan, Window& window);
  bool register_rigidly(const std::deque<PendingScan>& scans, Window& window);
  void release_velocity(Window& window);

  const Lidar* lidar_;
  PlaneMap map_;
  bool velocity_free_ = false;
  std::vector<double> angle_errors_;  ///< For each scan, as in Registration.
  ScanMatcher matcher_;
  std::vector<Knot> knots_;
};

}  // namespace legato
