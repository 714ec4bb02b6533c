#pragma once

#include <cstdint>
#include <vector>

#include "legato/io/trajectory_file.h"
#include "legato/odometry/state.h"

namespace legato {

class Simulation;

enum class Alignment : std::uint8_t { kRigid, kSimilarity, kNone };

struct EvaluationOptions {
  Alignment alignment = Alignment::kRigid;
  /// The pose of the estimate's body frame in the truth's. The estimate is moved to the truth's body frame.
  Pose truth_body_from_estimate_body = Pose::Identity();
  /// The truth is not interpolated between poses more than this many seconds apart.
  double max_gap = 0.5;
  /// Path lengths for the relative error, m. If empty, those of 1, 10, 100 and 1,000 m that fit.
  std::vector<double> distances{};
  /// One of the trajectories has no rotations. The errors of rotation are then NaN, and the relative errors compare
  /// displacements in the aligned world.
  bool positions_only = false;
};

struct ErrorStatistics {
  double rmse = 0, mean = 0, median = 0, max = 0;
};

/// Relative pose error (RPE), from each pose to the one nearest `distance` further along the true path, within 10 %.
struct RelativeError {
  double distance = 0;
  size_t pairs = 0;
  ErrorStatistics position{};  ///< m
  ErrorStatistics rotation{};  ///< rad
};

struct MatchedPose {
  Time time{};
  Pose truth = Pose::Identity();
  Pose estimate = Pose::Identity();  ///< Aligned.
};

struct TrajectoryError {
  ErrorStatistics position{};  ///< Absolute, m.
  ErrorStatistics rotation{};  ///< Absolute, rad, after the alignment that fits the positions.
  /// Absolute, rad, after the rotation that best aligns the orientations. On a short or straight path, the positions
  /// constrain the alignment of `rotation` only weakly.
  ErrorStatistics attitude{};
  std::vector<RelativeError> relative{};
  double length = 0;  ///< Of the true path, m.
  double scale = 1;   ///< Applied to the estimate.
  std::vector<MatchedPose> matches{};
};

/// Compares each pose of `estimate` with `truth` interpolated at its time. Both are in order of time.
/// Throws an InputError that shows both spans if no pose can be matched.
TrajectoryError evaluate(const std::vector<StampedPose>& truth, const std::vector<StampedPose>& estimate,
                         const EvaluationOptions& options = {});

/// If either file has no times, gives it the other's, row by row. Throws an InputError if their lengths differ.
void share_times(TrajectoryFile& truth, TrajectoryFile& estimate);

/// Compares the odometry's results with the simulation's exact poses.
TrajectoryError evaluate(const Simulation& truth, const std::vector<ScanResult>& results,
                         const EvaluationOptions& options = {});

}  // namespace legato
