#include "legato/mapping/map_tracker.h"

#include <Eigen/Cholesky>

namespace legato::mapping {
namespace {

/// A search looks for this many of the latest keyframes together.
constexpr size_t kSearchedKeyframes = 6;
/// After each search that fails the next waits one keyframe longer, up to this many.
constexpr int kLongestSearchPause = 5;
/// Registration converges from this far, m. Beyond it the place must be searched for.
constexpr double kWidestFollow = 2;
/// The variance of a pose that is not known, m² and rad².
constexpr double kUnknownPose = 1;

}  // namespace

void MapTracker::restart() {
  phase_ = Phase::kSearching;
  recent_.clear();
  map_from_world_.reset();
  search_.reset();
  failures_ = next_search_ = 0;
}

void MapTracker::start_from(const Keyframe& keyframe) {
  restart();
  recent_.push_back({.pose = keyframe.odometry.pose, .segment = keyframe.segment, .odometry = keyframe.odometry});
  map_from_world_ = keyframe.pose * keyframe.odometry.pose.inverse();
  covariance_.setZero();
  drift_ = {};
}

void MapTracker::advance(const std::optional<Keyframe>& ended, int segment) {
  if (ended) add(*ended);
  if (!recent_.empty() && recent_.back().segment != segment) restart();
  work();
}

void MapTracker::add(const Keyframe& keyframe) {
  if (!recent_.empty() && recent_.back().segment != keyframe.segment) restart();
  if (!recent_.empty()) {
    const Keyframe& before = recent_.back();
    const Matrix6 carry = se3::adjoint(keyframe.odometry.pose.inverse() * before.odometry.pose);
    covariance_ = carry * Matrix6(covariance_ * carry.transpose()) + odometry_covariance(before, keyframe);
    drift_ = drift_ + Drift::between(before, keyframe);
  }
  if (recent_.size() == kSearchedKeyframes) recent_.erase(recent_.begin());
  recent_.push_back({.segment = keyframe.segment, .patches = keyframe.patches, .odometry = keyframe.odometry});
  ++count_;
  level_.linear() = so3::between(keyframe.up, Vector3::UnitZ());
  for (Keyframe& one : recent_) one.pose = level_ * one.odometry.pose;

  if (map_from_world_) phase_ = follow() ? Phase::kTracking : Phase::kOutside;
  if (phase_ == Phase::kTracking) {
    search_.reset();
    failures_ = 0;
  } else if (!search_ && count_ >= next_search_) {
    begin_search();
  }
}

Submap MapTracker::query(size_t keyframes) const {
  const std::span<const Keyframe> latest = std::span(recent_).last(std::min(keyframes, recent_.size()));
  return {latest, static_cast<int>(latest.size()) - 1};
}

bool MapTracker::follow() {
  const Submap last = query(1);
  const Expectation expected{*map_from_world_ * level_.inverse() * last.map_from_submap, drift_};
  const int nearest = places_.nearest(expected.map_from_query.translation());
  if (!target_ || target_->keyframe() != nearest)
    target_ = std::make_unique<Target>(Submap(places_.keyframes(), nearest));
  const Recognition found{nearest,
                          target_->align(last, expected.map_from_query, std::min(drift_.distance(), kWidestFollow))};
  if (!found.registration.fits() || !expected.allows(found.registration.map_from_query)) return false;
  // After a long way outside, only a search shows that no look-alike is as near.
  if (drift_.distance() > kWidestFollow && phase_ != Phase::kTracking) return false;
  update(found.measurement(count_ - 1, last.map_from_submap.inverse() * recent_.back().pose),
         recent_.back().odometry.pose);
  if (found.registration.complete()) drift_ = {};
  return true;
}

void MapTracker::update(const PoseMeasurement& measured, const Pose& odometry) {
  const Pose predicted = *map_from_world_ * odometry;
  const Eigen::MatrixXd identity = Eigen::MatrixXd::Identity(6, 6);
  const Eigen::MatrixXd information = Eigen::MatrixXd(covariance_).llt().solve(identity) + measured.information;
  covariance_ = information.llt().solve(identity);
  const Vector6 change = covariance_ * Vector6(measured.information * se3::log(predicted.inverse() * measured.pose));
  map_from_world_ = se3::normalized(predicted * se3::exp(change) * odometry.inverse());
  measurements_.push_back(measured);
}

void MapTracker::begin_search() {
  Submap latest = query(kSearchedKeyframes);
  const Pose query_from_keyframe = latest.map_from_submap.inverse() * recent_.back().pose;
  std::optional<Expectation> expected;
  if (map_from_world_) expected = {*map_from_world_ * level_.inverse() * latest.map_from_submap, drift_};
  search_.emplace(Search{PlaceSearch(places_, places_.centres(), std::move(latest), expected), count_ - 1,
                         recent_.back().odometry.pose, query_from_keyframe});
}

bool MapTracker::work() {
  if (!search_) return false;
  if (!search_->search.step()) return true;
  if (const std::optional<Recognition> found = search_->search.found()) {
    const PoseMeasurement& measured =
        measurements_.emplace_back(found->measurement(search_->index, search_->query_from_keyframe));
    map_from_world_ = measured.pose * search_->odometry.inverse();
    covariance_ = kUnknownPose * Matrix6::Identity();
    drift_ = {(recent_.back().odometry.pose.translation() - search_->odometry.translation()).norm(), 0};
    phase_ = Phase::kTracking;
  } else {
    if (!map_from_world_) phase_ = search_->search.ambiguous() ? Phase::kAmbiguous : Phase::kSearching;
    next_search_ = search_->index + 1 + std::min(++failures_, kLongestSearchPause);
  }
  search_.reset();
  return true;
}

}  // namespace legato::mapping
