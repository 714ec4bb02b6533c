#pragma once

#include <deque>

#include "legato/mapping/keyframe.h"
#include "legato/odometry/state.h"

namespace legato::mapping {

/// Gathers the odometry's results into keyframes.
class KeyframeBuilder {
 public:
  /// For a whole-run solve the motion between keyframes is preintegrated, and a keyframe at rest lasts longer.
  explicit KeyframeBuilder(bool for_solve) : for_solve_(for_solve) {}

  /// Returns the keyframe that ended before this scan, if one did. Its `pose` is the odometry's.
  std::optional<Keyframe> add(const Scan& scan, const ScanResult& result);
  /// Ends the current keyframe, if there is one.
  std::optional<Keyframe> finish();

 private:
  bool ends_before(const ScanResult& result) const;
  void add_points(const Scan& scan, const ScanResult& result);
  /// Moves the keyframe to a knot, and gives it the motion up to there.
  void preintegrate(Keyframe& keyframe);

  bool for_solve_;
  std::vector<State> states_;  ///< Of the current keyframe's scans.
  Keyframe current_;
  SeenPoints seen_;
  std::vector<double> residuals_;
  Matrix3 covariance_ = Matrix3::Zero();  ///< Of the last position, in the world.
  std::deque<LinearSegment> segments_;
  std::optional<Time> last_knot_;  ///< Of the keyframe before, if it is at one.
};

}  // namespace legato::mapping
