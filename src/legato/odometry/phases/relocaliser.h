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
  /// Whether the gap was so short that the prediction can stand for a direction that the scans do not constrain.
  bool predicts_position() const { return predicts_position_; }

  /// `lidar` is the motion at each bin of the scan, and `own_normals` are its Fit::normals, both in the new window.
  /// Returns the transform from the new world frame to the old map's, if the scan is found.
  std::optional<Pose> search(const PendingScan& scan, std::span<const Knot> lidar, const Vector3& up,
                             const Matrix3& own_normals);

 private:
  PlaneMap map_;
  Knot tracked_, expected_;
  std::vector<Vector3> shifts_;  ///< Translations to the window's candidate start positions, most likely first.
  double likely_turn_ = 0;
  bool predicts_position_ = false;
  size_t tries_ = 0;
  ScanMatcher matcher_;
  BinnedPoints points_;
};

}  // namespace legato
