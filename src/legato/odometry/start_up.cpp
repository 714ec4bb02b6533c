#include "legato/odometry/start_up.h"

#include <algorithm>
#include <utility>

#include "legato/odometry/scan_search.h"

namespace legato {
namespace {

constexpr Time kDuration = std::chrono::milliseconds(350);
constexpr size_t kLeastScans = 3, kMostScans = 12;

constexpr double kVelocitySigma = 20;  // m/s
constexpr int kMostRounds = 5;
/// Rounds end when the ends of the first scan move less than this, m.
constexpr double kSettled = 0.02;
/// The map's scan defines the world, to within this many metres and radians.
constexpr double kAnchorSigma = 1e-4;
/// The rigid terms do not see that a scan is bent, so they are believed no further than this.
constexpr double kRigidShare = 0.1;

/// The middle scan, or the nearest before it that has points. The first always has.
size_t reference_of(const std::deque<PendingScan>& scans) {
  size_t reference = (scans.size() - 1) / 2;
  while (reference > 0 && scans[reference].blind()) --reference;
  return reference;
}

}  // namespace

bool StartUp::enough(const std::deque<PendingScan>& scans) {
  return scans.size() >= kMostScans ||
         (scans.size() >= kLeastScans && scans.back().span.end - scans.front().span.begin >= kDuration);
}

void StartUp::anchor(const PendingScan& scan, PlaneMap& map, Window& window) {
  window.remove_lidar(scan.index);
  window.add_lidar(scan.index, scan.middle(),
                   {.world_from_lidar = window.lidar_at(scan.middle()).pose,
                    .information = Matrix6::Identity() / (kAnchorSigma * kAnchorSigma)});
  map.clear();
  lidar_knots(window, scan.inserted, lidar_);
  insert_scan(scan.inserted, lidar_, map);
}

void StartUp::release_velocity(Window& window) {
  if (!std::exchange(velocity_free_, true)) window.diffuse_velocity(kVelocitySigma * kVelocitySigma);
}

bool StartUp::add(const std::deque<PendingScan>& scans, PlaneMap& map, Window& window, const Noise& noise) {
  const size_t reference = known_map_ ? scans.size() : reference_of(scans);
  const auto seeing = std::count_if(scans.begin(), scans.end(), [](const PendingScan& scan) { return !scan.blind(); });
  for (int round = 0; round < kMostRounds; ++round) {
    const PendingScan& first = scans.front();
    const auto bend = [&] {
      return Pose(window.lidar_at(first.span.begin).pose.inverse() * window.lidar_at(first.middle()).pose);
    };
    const Pose bend_before = bend();
    if (!known_map_) anchor(scans[reference], map, window);
    for (size_t i = 0; i < scans.size(); ++i) {
      const PendingScan& scan = scans[i];
      if (i == reference || scan.blind()) continue;
      lidar_knots(window, scan.matched, lidar_);
      const size_t middle = lidar_.size() / 2;
      // The first scan to be registered has no velocity to go by.
      const bool fresh = round == 0 && i + 1 == scans.size();
      const Unknown unknown{.position = fresh && seeing <= 2,
                            .attitude = fresh && (!scan.has_gyro || (known_map_ && i == 0))};
      PoseTerm term = search(scan.matched, map, lidar_, static_cast<int>(middle), unknown, matcher_);
      term.information *= kRigidShare;
      term.gradient *= kRigidShare;
      window.remove_lidar(scan.index);
      window.add_lidar(scan.index, scan.matched.bins[middle].time, term);
    }
    if (seeing > 1) release_velocity(window);
    for (int i = 0; i < 2; ++i) {
      if (!window.step(noise)) return false;
    }
    if (Slack::between(bend_before, bend()).at(first.matched.range) < kSettled) break;
  }
  return true;
}

std::vector<Tracker::Outcome> StartUp::finish(const std::deque<PendingScan>& scans, PlaneMap& map, Window& window,
                                              const Noise& noise, Tracker& tracker) {
  const size_t reference = known_map_ ? scans.size() : reference_of(scans);
  std::vector<Tracker::Outcome> outcomes(scans.size());
  release_velocity(window);
  if (!known_map_) anchor(scans[reference], map, window);
  for (size_t i = 0; i < scans.size(); ++i) {
    if (!scans[i].blind())
      outcomes[i] = tracker.refine(scans[i], map, no_weak_directions(), {0.02, 0.001}, window, noise);
  }
  return outcomes;
}

}  // namespace legato
