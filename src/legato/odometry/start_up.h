#pragma once

#include <deque>
#include <utility>

#include "legato/odometry/tracker.h"

namespace legato {

/// Finds the motion of a window's first scans, when nothing is known of the velocity and so no scan can be
/// straightened. Neighbouring scans are bent alike, so they can be registered with one another as rigid bodies. That
/// gives the motion, which straightens them for the next round.
class StartUp {
 public:
  /// It builds a map of its own in `map`, from one of the scans.
  explicit StartUp(PlaneMap map) : map_(std::move(map)) {}

  /// How many times the points of its first scan a start-up needs, up to `most`. It tries the scan in a map of itself.
  static int points_needed(const PendingScan& first, PlaneMap map, int most);
  /// Whether these scans are enough to finish on.
  static bool enough(const std::deque<PendingScan>& scans);

  /// Takes in the last of the scans, which the window must reach past. False if the equations cannot be solved.
  bool add(const std::deque<PendingScan>& scans, Window& window, Adaptation& adaptation,
           std::span<const ImuStream> imus);
  /// Registers every scan point by point, and returns how each did.
  std::vector<Tracker::Outcome> finish(const std::deque<PendingScan>& scans, Window& window, const Noise& noise,
                                       Tracker& tracker);

  /// After that, if there is no older map.
  PlaneMap take_map() { return std::move(map_); }
  /// Otherwise: seeks the scans in the old map, near each of the places in turn, and moves the window there. Returns
  /// how each did in that map, or nothing if they were not found.
  std::vector<Tracker::Outcome> rejoin(const std::deque<PendingScan>& scans, const PlaneMap& old_map,
                                       std::span<const Vector3> places, double likely_turn, Window& window,
                                       const Noise& noise, Tracker& tracker);

 private:
  void anchor(const PendingScan& scan, Window& window);
  /// Returns false if the equations cannot be solved.
  bool register_rigidly(const std::deque<PendingScan>& scans, Window& window, const Noise& noise);
  void release_velocity(Window& window);

  PlaneMap map_;
  bool velocity_free_ = false;
  std::vector<double> missed_;  ///< For each scan, as in Tracker::Outcome.
  double own_support_ = 0;      ///< Of the map's scan in that map.
  ScanMatcher matcher_;
  std::vector<Knot> lidar_;
};

}  // namespace legato
