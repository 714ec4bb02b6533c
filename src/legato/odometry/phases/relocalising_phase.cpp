#include "legato/odometry/phases/phases.h"

namespace legato {
namespace {

/// The old map is searched for this long before a new segment begins.
constexpr Time kLongestSearch = std::chrono::milliseconds(1500);
/// Time between searches, once each candidate position has been tried.
constexpr Time kSearchPeriod = std::chrono::milliseconds(500);
/// The error of the pose that a search gives.
constexpr SearchRadius kFoundRadius{0.05, 0.003};

/// Moves the window into the old map, and registers its scans there.
SearchResult enter_old_map(EstimatorCore& core, const Pose& old_from_new) {
  Window& window = *core.window;
  // The window's pose prior was relative to the new map.
  window.change_world(old_from_new);
  for (int i = 0; i < 6; ++i) window.diffuse_knot(i, 1);
  core.map = core.relocaliser->take_map();
  core.relocaliser.reset();
  core.judge.open(core.pending().back().span.end);
  // Each scan's factors from the new map constrain the velocity, and bias the other scans until they are replaced.
  std::vector<Registration> results(core.pending().size());
  for (int round = 0; round < 2; ++round) {
    for (size_t i = 0; i < results.size(); ++i) {
      const PendingScan& scan = core.pending()[i];
      if (!scan.empty()) results[i] = core.tracker.refine(scan, core.map, kFoundRadius, window);
    }
  }
  if (!window.step()) {
    core.abandon_window(Status::kLost);
    return SearchResult::kFailed;
  }
  core.judge_all(results);
  return SearchResult::kFound;
}

}  // namespace

Relocalising start_relocalising(EstimatorCore& core) {
  const Time begin = core.pending().front().span.begin;
  core.relocaliser->open(begin, core.lidars.primary().at(*core.window, begin).pose.translation());
  return {begin, begin};
}

SearchResult search_old_map(EstimatorCore& core, Relocalising& phase) {
  const PendingScan& scan = core.pending().back();
  if (scan.span.end - phase.since > kLongestSearch) {
    core.relocaliser.reset();
    while (core.pending().size() > 1) core.finalise_oldest(Status::kLost);
    ++core.segment;
    return SearchResult::kNewSegment;
  }
  if (scan.health.status == Status::kCoasting || (core.relocaliser->tried_all() && scan.span.begin < phase.next_search))
    return SearchResult::kNotYet;
  // A corridor or a stairwell fits at any place along it.
  if (core.judge.degeneracy().weakly_constrained() && !core.relocaliser->predicts_position())
    return SearchResult::kNotYet;
  phase.next_search = scan.span.begin + kSearchPeriod;
  std::vector<Knot> knots;
  core.lidars[scan.lidar].at_bins(*core.window, scan.matched, knots);
  const std::optional<Pose> old_from_new =
      core.relocaliser->search(scan, knots, core.window->parameters().up(), core.judge.normals(scan.lidar));
  return old_from_new ? enter_old_map(core, *old_from_new) : SearchResult::kNotYet;
}

}  // namespace legato
