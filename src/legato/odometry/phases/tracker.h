#pragma once

#include <vector>

#include "legato/odometry/health/judge.h"
#include "legato/odometry/inertial.h"

namespace legato {

/// Registers scans with a map, by Gauss-Newton steps on the window with the points matched again in between.
class Tracker {
 public:
  Tracker(std::span<const Lidar> lidars, const Inertial& inertial, const Judge& judge, int max_iterations)
      : lidars_(lidars), inertial_(inertial), judge_(judge), max_iterations_(max_iterations) {}

  /// The window must extend past the scan's end. If the scan fits poorly, the motion may have been more abrupt than the
  /// prior allows, or an IMU may be wrong. Each hypothesis is tried in turn, and kept only if it fits clearly better.
  Registration track(const PendingScan& scan, const PlaneMap& map, Window& window);
  /// One registration attempt, from a trajectory whose error is about `radius`.
  Registration refine(const PendingScan& scan, const PlaneMap& map, SearchRadius radius, Window& window);

 private:
  enum class Hypothesis : std::uint8_t { kAsPredicted, kAbruptMotion, kUnseenTurn, kWrongImu };
  struct Job {
    const PendingScan& scan;
    WeakDirections weak;
    Window& window;
    const Lidar& lidar;
  };

  /// Restores the predicted window, and adjusts its noise for a hypothesis.
  bool assume(Hypothesis hypothesis, const Job& job) const;
  /// Moves the window to the pose near the prediction at which the scan fits best as a rigid body.
  bool search_pose(const Job& job, const PlaneMap& map);
  /// Registers the scan in slices, each as long as the prediction's uncertainty allows. `least` is added to it.
  Registration attempt(const Job& job, const PlaneMap& map, SearchRadius least);
  /// Iterates on the bins before `end`, of which those from `begin` on are new.
  Registration converge(const Job& job, int begin, int end, SearchRadius radius);

  std::span<const Lidar> lidars_;
  const Inertial& inertial_;
  const Judge& judge_;
  int max_iterations_;
  ScanMatcher matcher_;
  std::vector<Knot> knots_, previous_;  ///< The lidar's state at each bin.
  std::vector<PointResidual> residuals_;
  std::optional<Window::Values> predicted_;
  SearchRadius prediction_error_;  ///< How far recent scans were from their predictions.
};

}  // namespace legato
