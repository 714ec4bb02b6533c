#include "legato/mapping/keyframe_builder.h"

#include <Eigen/Eigenvalues>
#include <utility>

#include "legato/core/statistics.h"
#include "legato/odometry/mapping_data.h"

namespace legato::mapping {
namespace {

/// The odometry is good to millimetres over this time. It is just under ten scans at 10 Hz.
constexpr Time kKeyframeTime = std::chrono::milliseconds(950);
/// A keyframe lasts up to this long while the sensor has moved less than kRestDistance (m) and kRestAngle (rad).
constexpr Time kLongestKeyframe = std::chrono::seconds(10);
constexpr double kRestDistance = 0.3, kRestAngle = 0.2;
/// More points add time, and no more patches.
constexpr size_t kMostKeyframePoints = 100'000;
/// Sampled from a scan whose result carries no points.
constexpr size_t kSampledPoints = 5000;
/// Nearer points may be on the vehicle or the operator, m.
constexpr float kNearestPoint = 1;
/// As for the local map, m.
constexpr double kLeastPatchNoise = 0.015;

/// The part of a symmetric matrix that is positive.
Matrix3 positive_part(const Matrix3& matrix) {
  Eigen::SelfAdjointEigenSolver<Matrix3> axes;
  axes.computeDirect(matrix);
  return axes.eigenvectors() * axes.eigenvalues().cwiseMax(0).asDiagonal() * axes.eigenvectors().transpose();
}

}  // namespace

bool KeyframeBuilder::ends_before(const ScanResult& result) const {
  if (states_.empty()) return false;
  if (result.health.status == Status::kLost || result.health.segment != current_.segment) return true;
  const Time length = result.state.time - states_.front().time;
  const Vector6 move = se3::log(states_.front().world_from_body.inverse() * result.state.world_from_body);
  const bool rests = for_solve_ && move.head<3>().norm() < kRestDistance && move.tail<3>().norm() < kRestAngle;
  return length >= (rests ? kLongestKeyframe : kKeyframeTime);
}

std::optional<Keyframe> KeyframeBuilder::add(const Scan& scan, const ScanResult& result) {
  if (result.mapping && for_solve_)
    segments_.insert(segments_.end(), result.mapping->segments.begin(), result.mapping->segments.end());
  std::optional<Keyframe> ended = ends_before(result) ? finish() : std::nullopt;
  if (result.health.status == Status::kLost) {
    segments_.clear();
    return ended;
  }
  const State& state = result.state;
  if (states_.empty()) {
    seen_.origin = state.world_from_body.translation();
    current_.segment = result.health.segment;
    current_.span = {state.time, state.time};
  }
  states_.push_back(state);
  current_.span.end = std::max(current_.span.end, state.time);
  current_.up = result.up;
  const Matrix3 rotation = state.world_from_body.linear();
  const Matrix3 covariance = rotation * Matrix3(state.pose_covariance.topLeftCorner<3, 3>() * rotation.transpose());
  if (result.health.status != Status::kGood) current_.slip += positive_part(covariance - covariance_);
  covariance_ = covariance;
  if (result.mapping)
    current_.fixes.insert(current_.fixes.end(), result.mapping->fixes.begin(), result.mapping->fixes.end());
  if (result.health.status != Status::kCoasting && seen_.points.size() < kMostKeyframePoints) add_points(scan, result);
  return ended;
}

void KeyframeBuilder::add_points(const Scan& scan, const ScanResult& result) {
  const Pose& body = result.state.world_from_body;
  const Vector3 lidar = body * result.body_from_lidar.translation();
  const Eigen::Vector3f viewpoint = (lidar - seen_.origin).cast<float>();
  const auto index = static_cast<int>(seen_.viewpoints.size());
  seen_.viewpoints.push_back(
      {viewpoint, (body * result.body_from_lidar).linear().transpose().cast<float>(), result.lidar == 0});
  residuals_.push_back(result.health.residual);
  if (result.mapping) {
    for (const Eigen::Vector3f& offset : result.mapping->points) seen_.points.push_back({viewpoint + offset, index});
    return;
  }
  const Eigen::Isometry3f to_offset = (Eigen::Translation3d(-lidar) * body).cast<float>();
  for (const Point& point : correct_motion(scan, result, kSampledPoints)) {
    const Eigen::Vector3f offset = to_offset * Eigen::Vector3f(point.x, point.y, point.z);
    if (offset.norm() > kNearestPoint) seen_.points.push_back({viewpoint + offset, index});
  }
}

std::optional<Keyframe> KeyframeBuilder::finish() {
  if (states_.empty()) return std::nullopt;
  Keyframe keyframe = std::exchange(current_, {});
  const State& middle = states_[states_.size() / 2];
  keyframe.odometry = {middle.time, middle.world_from_body, middle.velocity, middle.acceleration};
  preintegrate(keyframe);
  keyframe.time = keyframe.odometry.time;
  keyframe.pose = keyframe.odometry.pose;
  keyframe.patches = find_patches(seen_, std::max(kLeastPatchNoise, median(residuals_)), keyframe.pose,
                                  for_solve_ ? &keyframe.slopes : nullptr);
  states_.clear();
  residuals_.clear();
  seen_.points.clear();
  seen_.viewpoints.clear();
  return keyframe;
}

void KeyframeBuilder::preintegrate(Keyframe& keyframe) {
  Preintegrator preintegrator;
  std::optional<Knot> reached;
  bool whole = true;
  for (; !segments_.empty() && segments_.front().knots[0].time < keyframe.odometry.time; segments_.pop_front()) {
    const LinearSegment& segment = segments_.front();
    whole = whole && segment.continues && segment.knots[0].time == (reached ? reached->time : last_knot_);
    keyframe.walk = reached ? Eigen::VectorXd(keyframe.walk + segment.walk) : segment.walk;
    keyframe.variance = segment.variance;
    if (whole) preintegrator.add(segment);
    reached = segment.knots[1];
  }
  last_knot_.reset();
  if (!reached || reached->time < keyframe.span.begin) return;
  keyframe.odometry = *reached;
  last_knot_ = reached->time;
  // A parameter that was reset on the way has two meanings.
  if (whole && keyframe.walk.allFinite()) keyframe.motion = preintegrator.finish();
}

}  // namespace legato::mapping
