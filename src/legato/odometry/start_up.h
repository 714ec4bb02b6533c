#pragma once

#include <deque>

#include "legato/odometry/tracker.h"

namespace legato {

/// Finds the motion of a window's first scans, when nothing is known of the velocity and so no scan can be
/// straightened. Neighbouring scans are bent alike, so they can be registered with one another as rigid bodies. That
/// gives the motion, which straightens them for the next round.
class StartUp {
 public:
  /// With `known_map` the scans are sought in the map as it is. Otherwise it is built from one of them.
  explicit StartUp(bool known_map) : known_map_(known_map) {}

  bool known_map() const { return known_map_; }
  /// Whether these scans are enough to finish on.
  static bool enough(const std::deque<PendingScan>& scans);

  /// Takes in the last of the scans, which the window must reach past. False if the equations cannot be solved.
  bool add(const std::deque<PendingScan>& scans, PlaneMap& map, Window& window, const Noise& noise);
  /// Registers every scan point by point, and returns how each did.
  std::vector<Tracker::Outcome> finish(const std::deque<PendingScan>& scans, PlaneMap& map, Window& window,
                                       const Noise& noise, Tracker& tracker);

 private:
  void anchor(const PendingScan& scan, PlaneMap& map, Window& window);

  void release_velocity(Window& window);

  bool known_map_;
  bool velocity_free_ = false;
  ScanMatcher matcher_;
  std::vector<Knot> lidar_;
};

}  // namespace legato
