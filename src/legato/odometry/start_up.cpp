#include "legato/odometry/start_up.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <utility>

#include "legato/odometry/scan_search.h"

namespace legato {
namespace {

constexpr Time kDuration = std::chrono::milliseconds(350);
constexpr size_t kLeastScans = 3, kMostScans = 12;

constexpr double kVelocitySigma = 20;  // m/s
constexpr int kFirstAdaptations = 2;
constexpr int kMostRounds = 5;
/// Rounds end when the ends of the first scan move less than this, m.
constexpr double kSettled = 0.02;
/// The map's scan defines the world, to within this many metres and radians.
constexpr double kAnchorSigma = 1e-4;
/// The rigid terms do not see that a scan is bent, so they are believed no further than this.
constexpr double kRigidShare = 0.1;

/// Without a gyro the rigid terms leave the scans bent by about this much. Registering the others point by point then
/// straightens the map's scan further.
constexpr Slack kBentSlack{0.05, 0.02}, kStraightSlack{0.02, 0.001};
constexpr int kBendRounds = 2;

/// A direction that has less than this share of the normals needs more points, or the velocity along it comes out
/// wrong.
constexpr double kAmpleShare = 0.03;

bool lacks_gyro(const std::deque<PendingScan>& scans) {
  return std::any_of(scans.begin(), scans.end(), [](const PendingScan& scan) { return scan.gyro == Gyro::kNone; });
}

/// The middle scan, or the nearest before it that has points. The first always has.
size_t reference_of(const std::deque<PendingScan>& scans) {
  size_t reference = (scans.size() - 1) / 2;
  while (reference > 0 && scans[reference].blind()) --reference;
  return reference;
}

}  // namespace

int StartUp::points_needed(const PendingScan& first, PlaneMap map, int most) {
  insert_scan(first.inserted, std::vector<Knot>(first.inserted.bins.size()), map);
  ScanMatcher matcher;
  matcher.reset(first.matched, map, Vector3::Zero());
  for (int bin = 0; bin < std::ssize(first.matched.bins); ++bin) matcher.term(bin, {}, {});
  const Matrix3 normals = matcher.fit().normals;
  const double least =
      Eigen::SelfAdjointEigenSolver<Matrix3>().computeDirect(normals, Eigen::EigenvaluesOnly).eigenvalues()[0];
  int factor = 1;
  while (factor < most && factor * least < kAmpleShare * normals.trace()) ++factor;
  return factor;
}

bool StartUp::enough(const std::deque<PendingScan>& scans) {
  return scans.size() >= kMostScans ||
         (scans.size() >= kLeastScans && scans.back().span.end - scans.front().span.begin >= kDuration);
}

void StartUp::anchor(const PendingScan& scan, Window& window) {
  window.remove_lidar(scan.index);
  window.add_lidar(scan.index, scan.middle(),
                   {.world_from_lidar = window.lidar_at(scan.middle()).pose,
                    .information = Matrix6::Identity() / (kAnchorSigma * kAnchorSigma)});
  map_.clear();
  lidar_knots(window, scan.inserted, lidar_);
  insert_scan(scan.inserted, lidar_, map_);
}

void StartUp::release_velocity(Window& window) {
  if (!std::exchange(velocity_free_, true)) window.diffuse_velocity(kVelocitySigma * kVelocitySigma);
}

bool StartUp::add(const std::deque<PendingScan>& scans, Window& window, Adaptation& adaptation,
                  std::span<const ImuStream> imus) {
  missed_.push_back(0);
  if (lacks_gyro(scans)) {
    // While the turning is unknown, an accelerometer would make one up to explain its readings.
    adaptation.doubt_accelerometers();
    window.reweigh();
    if (!window.step(adaptation.noise())) return false;
  } else {
    // The first Qc and noises are guesses that the IMUs alone can already better.
    for (int i = 0; i < kFirstAdaptations; ++i) {
      if (!window.step(adaptation.noise())) return false;
      window.compute_covariance();
      adaptation.learn(window, window.time_of(scans.back().span.begin), imus);
      window.reweigh();
    }
  }
  if (scans.size() == 1) return window.step(adaptation.noise());
  return register_rigidly(scans, window, adaptation.noise());
}

bool StartUp::register_rigidly(const std::deque<PendingScan>& scans, Window& window, const Noise& noise) {
  const size_t reference = reference_of(scans);
  const auto seeing = std::count_if(scans.begin(), scans.end(), [](const PendingScan& scan) { return !scan.blind(); });
  for (int round = 0; round < kMostRounds; ++round) {
    const PendingScan& first = scans.front();
    const auto bend = [&] {
      return Pose(window.lidar_at(first.span.begin).pose.inverse() * window.lidar_at(first.middle()).pose);
    };
    const Pose bend_before = bend();
    anchor(scans[reference], window);
    for (size_t i = 0; i < scans.size(); ++i) {
      const PendingScan& scan = scans[i];
      if (i == reference || scan.blind()) continue;
      lidar_knots(window, scan.matched, lidar_);
      const size_t middle = lidar_.size() / 2;
      // The first scan to be registered has no velocity to go by.
      const bool fresh = round == 0 && i + 1 == scans.size();
      const Unknown unknown{.position = fresh && seeing <= 2, .attitude = fresh && scan.gyro == Gyro::kNone};
      const Pose predicted = lidar_[middle].pose;
      PoseTerm term = search(scan.matched, map_, lidar_, static_cast<int>(middle), unknown, matcher_);
      if (fresh) missed_[i] = Slack::between(predicted, lidar_[middle].pose).angle;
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

std::vector<Tracker::Outcome> StartUp::finish(const std::deque<PendingScan>& scans, Window& window, const Noise& noise,
                                              Tracker& tracker) {
  const size_t reference = reference_of(scans);
  std::vector<Tracker::Outcome> outcomes(scans.size());
  release_velocity(window);
  const int rounds = lacks_gyro(scans) ? kBendRounds : 0;
  for (int round = 0; round <= rounds; ++round) {
    anchor(scans[reference], window);
    for (size_t i = 0; i < scans.size(); ++i) {
      // Its own points would only hold the map's scan as it is, so they come last.
      if (scans[i].blind() || (i == reference && round < rounds)) continue;
      const Slack slack = rounds > 0 && i != reference ? kBentSlack : kStraightSlack;
      outcomes[i] = tracker.refine(scans[i], map_, no_weak_directions(), slack, window, noise);
      outcomes[i].missed = missed_[i];
      if (i == reference) own_support_ = support(outcomes[i].fit.normals);
    }
  }
  return outcomes;
}

std::vector<Tracker::Outcome> StartUp::rejoin(const std::deque<PendingScan>& scans, const PlaneMap& old_map,
                                              std::span<const Vector3> places, double likely_turn, Window& window,
                                              const Noise& noise, Tracker& tracker) {
  const PendingScan& reference = scans[reference_of(scans)];
  lidar_knots(window, reference.matched, lidar_);
  const Vector3 start = window.lidar_at(scans.front().span.begin).pose.translation();
  for (const Vector3& place : places) {
    const std::optional<Pose> old_from_new =
        recognize(reference.matched, old_map, lidar_, place - start, window.parameters().world_from_level.col(2),
                  likely_turn, own_support_, matcher_);
    if (!old_from_new) continue;
    window.change_world(*old_from_new);
    std::vector<Tracker::Outcome> outcomes(scans.size());
    for (size_t i = 0; i < scans.size(); ++i) {
      if (!scans[i].blind())
        outcomes[i] = tracker.refine(scans[i], old_map, no_weak_directions(), kStraightSlack, window, noise);
    }
    return outcomes;
  }
  return {};
}

}  // namespace legato
