#pragma once

#include <deque>

#include "legato/baseline/window.h"
#include "legato/odometry/scan_queue.h"

namespace legato::baseline {

/// Owns the map, and registers the window's scans with it. At each iteration, a scan is deskewed by integrating the
/// readings from its node.
class Registration {
 public:
  Registration(const OdometryOptions& options, Window& window);

  /// Adds the latest of a window's first scans, while the velocity is unknown and so no scan can be deskewed. The scans
  /// have similar motion distortion, so they are registered as rigid bodies. The resulting motion deskews them for the
  /// next round. Afterwards the map contains only the first scan.
  void initialise(const std::deque<PendingScan>& scans, std::span<const Reading> readings);
  /// Registers a node's scan from a prediction that is off by about `radius`.
  Fit refine(const PendingScan& scan, int node, std::span<const Reading> readings, SearchRadius radius,
             const WeakDirections& weak, const NoiseDensity& noise);
  /// Adds the first node's scan to the map.
  void insert(const PendingScan& scan, std::span<const Reading> readings);
  /// Empties the map of all but the first node's scan.
  void seed_map(const PendingScan& scan, std::span<const Reading> readings);

 private:
  /// Fills `times_` and `lidar_` with the lidar's motion at each bin.
  void integrate(const BinnedPoints& points, int node, std::span<const Reading> readings);

  int max_iterations_;
  Window& window_;
  PlaneMap map_;
  ScanMatcher matcher_;
  std::vector<Time> times_;
  std::vector<Knot> lidar_;
};

}  // namespace legato::baseline
