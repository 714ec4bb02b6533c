#include "legato/pipeline/truth.h"

#include <fmt/core.h>

#include <algorithm>

#include "legato/core/error.h"
#include "legato/core/lie.h"
#include "legato/evaluation/trajectory_error.h"

namespace legato {

TruthComparison compare_with_truth(const TrajectoryFile& truth, PoseOutput& poses, const OutputWorld& world) {
  std::vector<StampedPose> estimate;
  poses.read(world, [&](const State& state, const Health& /*health*/) {
    estimate.push_back({state.time, state.world_from_body});
  });
  std::vector<StampedPose> stamped = truth.poses;
  if (!truth.timed) {
    if (stamped.size() != estimate.size()) {
      throw InputError(
          fmt::format("it has no times, and {} poses where the run has {}", stamped.size(), estimate.size()));
    }
    for (size_t i = 0; i < stamped.size(); ++i) stamped[i].time = estimate[i].time;
  }
  const TrajectoryError error = evaluate(stamped, estimate, {.positions_only = !truth.oriented});

  const MatchedPose& first = error.matches.front();
  const Pose& unaligned = std::ranges::lower_bound(estimate, first.time, {}, &StampedPose::time)->world_from_body;
  const Pose world_from_true_world = unaligned * first.estimate.inverse();
  TruthComparison comparison{.ate = error.position.rmse};
  for (const MatchedPose& match : error.matches) {
    const Vector3 position = world_from_true_world * match.truth.translation();
    comparison.samples.push_back(
        {.time = match.time,
         .position = {position.x(), position.y(), position.z()},
         .position_error = (match.estimate.translation() - match.truth.translation()).norm(),
         .rotation_error =
             truth.oriented ? so3::log(match.truth.linear().transpose() * match.estimate.linear()).norm() : NAN});
  }
  return comparison;
}

}  // namespace legato
