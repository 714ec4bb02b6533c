#include "legato/mapping/refine.h"

#include "legato/mapping/loops.h"
#include "legato/mapping/solve/gnss_terms.h"
#include "legato/mapping/solve/motion_terms.h"
#include "legato/mapping/solve/plane_terms.h"
#include "legato/mapping/solve/pose_terms.h"

namespace legato::mapping {
namespace {

/// Without planes a step is cheap.
constexpr int kMostGraphSteps = 8;
constexpr int kMostPlaneSteps = 3;
/// After the loops are closed, two visits to a surface agree to within this, m.
constexpr double kPlaneRadius = 0.03;
/// The scans of about this time before a segment are `lost`, but are already in its world.
constexpr Time kLostBeforeSegment = std::chrono::seconds(2);

}  // namespace

Refined refine(std::span<Keyframe> keyframes, const std::vector<PoseMeasurement>& in_map, bool on_earth,
               const Report& report) {
  MotionTerms motion(keyframes, on_earth);
  GnssTerms gnss(on_earth ? keyframes : keyframes.first(0));
  std::vector<bool> has_fixes;
  for (const Keyframe& keyframe : keyframes) has_fixes.push_back(on_earth && !keyframe.fixes.empty());
  Refined refined;
  const auto solve = [&](Terms* planes, int steps, double progress) {
    std::vector<PoseMeasurement> measurements = refined.loops;
    measurements.insert(measurements.end(), in_map.begin(), in_map.end());
    PoseTerms poses(keyframes, std::move(measurements), motion.has_gravity(), has_fixes);
    std::vector<Terms*> terms{&poses, &motion, &gnss};
    if (planes != nullptr) terms.push_back(planes);
    minimize(keyframes, terms, steps, [&] { report(progress); });
    refined.loops = poses.inliers(keyframes);
    std::erase_if(refined.loops, [](const PoseMeasurement& loop) { return loop.from == PoseMeasurement::kMap; });
  };

  // Level the keyframes by gravity, so that a match between two places has four unknowns.
  solve(nullptr, kMostGraphSteps, 0);

  // Close the loops.
  std::vector<PoseMeasurement> joins = join_segments(keyframes, part_of(report, 0.1, 0.2));
  refined.loops = find_loops(keyframes, std::move(joins), part_of(report, 0.2, 0.5));
  if (!refined.loops.empty()) solve(nullptr, kMostGraphSteps, 0.5);

  // Adjust the keyframes with the planes that they share.
  const std::vector<int> parts = first_connected(keyframes, refined.loops);
  PlaneTerms planes(keyframes, parts, kPlaneRadius, part_of(report, 0.6, 0.75));
  solve(&planes, kMostPlaneSteps, 0.8);
  refined.planes = planes.planes();
  refined.parts = 0;
  for (int k = 0; k < std::ssize(parts); ++k) refined.parts += parts[k] == k ? 1 : 0;
  return refined;
}

void smooth(std::span<Keyframe> keyframes, const std::vector<PoseMeasurement>& in_map, const Report& report) {
  PoseTerms poses(keyframes, in_map, false);
  minimize(keyframes, std::array<Terms*, 1>{&poses}, kMostGraphSteps, [&] { report(0); });
}

// The drift is a random walk, so its expected value between two keyframes is on the line between them.
Georeference corrections(std::span<const Keyframe> keyframes) {
  Georeference all;
  for (size_t k = 0; k < keyframes.size(); ++k) {
    const Keyframe& keyframe = keyframes[k];
    const Pose map_from_world = se3::normalized(keyframe.pose * keyframe.odometry.pose.inverse());
    if (k > 0 && keyframes[k - 1].segment != keyframe.segment) {
      // Nothing is interpolated across the start of a segment.
      const Time begin = std::min(
          std::max(keyframes[k - 1].span.end + Time(1), keyframe.span.begin - kLostBeforeSegment), keyframe.time);
      all.anchors.push_back({begin, all.anchors.back().earth_from_world});
      all.anchors.push_back({begin, map_from_world});
    }
    all.anchors.push_back({keyframe.time, map_from_world});
  }
  return all;
}

}  // namespace legato::mapping
