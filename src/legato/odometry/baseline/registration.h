#pragma once

#include <deque>

#include "legato/odometry/baseline/window.h"
#include "legato/odometry/options.h"
#include "legato/odometry/state.h"

namespace legato::baseline {

/// The scan of one node of the window.
struct Frame {
  std::int64_t index = 0;
  Interval span{};
  BinnedPoints matched{}, inserted{};
  Health health{};

  Time middle() const { return span.begin + (span.end - span.begin) / 2; }
  /// With too few points to say anything, as when the lidar is covered.
  bool blind() const { return matched.count < 30; }
};

/// Holds the map, and registers the window's scans with it. A scan's points are corrected by integrating the readings
/// from its node, again at each iteration.
class Registration {
 public:
  Registration(const OdometryOptions& options, Window& window);

  /// Takes in the last of a window's first scans, while the velocity is unknown and so no scan can be straightened.
  /// They are bent alike, so they are registered as rigid bodies, and the motion found straightens them for the next
  /// round. Leaves the first scan in an otherwise empty map.
  void start_up(const std::deque<Frame>& frames, std::span<const Reading> readings);
  /// Registers a node's scan from a prediction that is off by about `slack`.
  Fit refine(const Frame& frame, int node, std::span<const Reading> readings, Slack slack, const WeakDirections& weak,
             const NoiseDensity& noise);
  /// Adds the first node's scan to the map.
  void insert(const Frame& frame, std::span<const Reading> readings);
  /// Empties the map of all but the first node's scan.
  void seed_map(const Frame& frame, std::span<const Reading> readings);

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
