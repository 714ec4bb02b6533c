#include "legato/odometry/phases/relocaliser.h"

#include <algorithm>

#include "legato/registration/scan_search.h"

namespace legato {
namespace {

/// Candidate positions closer than this are merged, because one search covers both, m.
constexpr double kSamePlace = 1.5;
/// A constant-velocity prediction is useless after this long, s.
constexpr double kLongestGuess = 10;
/// The mean angular rate during a gap seldom exceeds the last estimated rate by more than this, rad/s.
constexpr double kRateChange = 1.5;
/// The mean velocity during a gap seldom differs from the last estimate by more than this, m/s.
constexpr double kSpeedChange = 1;
constexpr int kPoints = 512;

}  // namespace

void Relocaliser::open(Time time, const Vector3& position) {
  shifts_.clear();
  tries_ = 0;
  const auto add = [&](const Knot& knot, double seconds) {
    const Vector3 shift = knot.pose * Vector3(seconds * knot.velocity.head<3>()) - position;
    const auto near = [&](const Vector3& other) { return (other - shift).norm() < kSamePlace; };
    if (seconds < kLongestGuess && std::ranges::none_of(shifts_, near)) shifts_.push_back(shift);
  };
  add(tracked_, to_seconds(time - tracked_.time));
  add(expected_, to_seconds(time - expected_.time));
  add(tracked_, 0);
  predicts_position_ = kSpeedChange * to_seconds(time - tracked_.time) < kSamePlace;
  likely_turn_ = (tracked_.velocity.tail<3>().norm() + kRateChange) * to_seconds(time - tracked_.time);
}

std::optional<Pose> Relocaliser::search(const PendingScan& scan, std::span<const Knot> lidar, const Vector3& up,
                                        const Matrix3& own_normals) {
  const Knot& middle = lidar[lidar.size() / 2];
  deskew_to_rigid(scan.matched, lidar, middle, kPoints, points_);
  return relocalise_scan(points_, map_, middle, shifts_[tries_++ % shifts_.size()], up, likely_turn_,
                         own_normals * points_.count / scan.matched.count, matcher_);
}

}  // namespace legato
