#include "legato/odometry/state.h"

#include <algorithm>

#include "legato/registration/sampling.h"

namespace legato {

const char* to_string(Status status) {
  constexpr std::array<const char*, 4> kNames{"good", "degenerate", "coasting", "lost"};
  return kNames.at(static_cast<size_t>(status));
}

std::vector<Point> correct_motion(const Scan& scan, const ScanResult& result, size_t max_points) {
  if (result.already_deskewed && scan_span(scan).end > scan.stamp)
    return correct_motion(as_deskewed(scan), result, max_points);
  thread_local BinnedPoints points;
  sample_points(
      scan, scan_span(scan),
      {max_points == 0 ? scan.points.size() : max_points, 0, kMapReach / 2, static_cast<std::uint32_t>(result.index)},
      points);
  thread_local std::array<std::vector<float>, 3> placed;
  auto& [x, y, z] = placed;
  for (std::vector<float>& values : placed) values.resize(points.x.size());
  const Pose body_from_world = result.state.world_from_body.inverse();
  for (const BinnedPoints::Bin& bin : points.bins) {
    const State body = result.motion->state_at(bin.time + result.scan_shift);
    const Knot lidar =
        attached({bin.time, body.world_from_body, body.velocity, body.acceleration}, result.body_from_lidar);
    const int at = bin.begin;
    transform_points(moving_pose(lidar, body_from_world), points.span(bin), &points.time[at], &x[at], &y[at], &z[at]);
  }

  std::vector<Point> corrected;
  corrected.reserve(points.count);
  const auto add = [&](int slot) {
    const Point& original = scan.points[points.original[slot]];
    corrected.push_back({placed[0][slot], placed[1][slot], placed[2][slot], original.time, original.intensity});
  };
  if (max_points > 0) {
    for (const BinnedPoints::Bin& bin : points.bins) {
      for (int slot = bin.begin; slot < bin.begin + bin.count; ++slot) add(slot);
    }
    return corrected;
  }
  // A whole scan keeps its order.
  std::vector<int> slots(scan.points.size(), -1);
  for (const BinnedPoints::Bin& bin : points.bins) {
    for (int slot = bin.begin; slot < bin.begin + bin.count; ++slot) slots[points.original[slot]] = slot;
  }
  for (const int slot : slots) {
    if (slot >= 0) add(slot);
  }
  return corrected;
}

}  // namespace legato
