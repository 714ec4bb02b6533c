#pragma once

#include <optional>
#include <vector>

#include "legato/odometry/scan_queue.h"
#include "legato/registration/scan_matcher.h"

namespace legato {

/// Relocalises scans in the map where tracking was lost. Each call tries one candidate position, to bound its run time.
class Relocaliser {
 public:
  /// `tracked` is the lidar's last tracked state in that map, and `expected` is the window's last prediction of it.
  Relocaliser(PlaneMap map, const Knot& tracked, const Knot& expected)
      : map_(std::move(map)), tracked_(tracked), expected_(expected) {}

  const PlaneMap& map() const { return map_; }
  PlaneMap take_map() { return std::move(map_); }
  /// A new window begins at that time, with the lidar at `position` in its world.
  void open(Time time, const Vector3& position);
  /// Whether each candidate position has been tried since `open`.
  bool tried_all() const { return tries_ >= shifts_.size(); }

  /// `lidar` is the motion at each bin of the scan, and `own_support` is the scan's support, both in the new window.
  /// Returns the transform from the new world frame to the old map's, if the scan is found.
  std::optional<Pose> search(const PendingScan& scan, std::span<const Knot> lidar, const Vector3& up,
                             double own_support);

 private:
  PlaneMap map_;
  Knot tracked_, expected_;
  std::vector<Vector3> shifts_;  ///< Translations to the window's candidate start positions, most likely first.
  double likely_turn_ = 0;
  size_t tries_ = 0;
  ScanMatcher matcher_;
  BinnedPoints points_;
};

}  // namespace legato
