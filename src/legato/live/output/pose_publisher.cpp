#include "legato/live/output/pose_publisher.h"

#include <fmt/core.h>

#include "legato/core/lie.h"
#include "legato/pipeline/pose_output.h"

namespace legato::live {
namespace {

/// As far as Odometry::state_at predicts.
constexpr Time kPredictionReach = std::chrono::seconds(1);
/// A second of samples at 1 kHz. Older times have left the window.
constexpr size_t kMaxUnpublished = 1000;

/// The path begins with this many metres between its poses, and is thinned by half whenever it has the most.
constexpr double kPathSpacing = 0.1;
constexpr size_t kMaxPathPoses = 10'000;
constexpr Time kPathPeriod = std::chrono::seconds(1);

}  // namespace

void PosePublisher::choose_frames(const SensorFrames& sensors) {
  const AttachedFrame base = choose_base(settings_.node.base_frame, sensors, frames_);
  if (base.name != base_.name) forget_origin();
  base_ = base;
  root_ = attach(frames_.root_of(base.name), sensors, frames_).value_or(base);
}

void PosePublisher::end_session(bool time_jumped_back) {
  unpublished_.clear();
  odom_from_world_.reset();
  if (!time_jumped_back) return;
  forget_origin();
  last_.reset();
}

void PosePublisher::forget_origin() {
  ++origins_;
  odom_from_world_.reset();
  path_.clear();
  path_published_.reset();
}

void PosePublisher::publish(const Session::Step& step, const Odometry& odometry,
                            const std::optional<Pose>& map_from_world) {
  map_from_world_ = map_from_world;
  // A final result is news only for a scan that came during initialisation or relocalisation.
  for (const auto& [scan, result] : step.finished) {
    if (result.health.status == Status::kLost || result.redundant || result.lidar != 0) continue;
    const Motion& motion = *result.motion;
    const Trajectory final{[&](Time time) { return motion.state_at(time); }, motion.span().begin,
                           result.body_from_lidar, odometry.gravity()};
    publish_at(result.state.time, final);
  }
  if (!step.scan && !(step.imu && settings_.node.imu_rate)) return;

  const std::optional<NewestScan> newest = odometry.newest_scan();
  if (!newest || newest->status == Status::kLost) {
    unpublished_.push_back(step.scan ? *step.scan : *step.imu);
    if (unpublished_.size() > kMaxUnpublished) unpublished_.pop_front();
    return;
  }
  const Interval window = *odometry.window();
  // The body frame moves against the lidar while the extrinsic is being found.
  const std::vector<ImuCalibration> imus = odometry.calibration();
  const Trajectory current{[&](Time time) { return odometry.state_at(time); }, window.begin,
                           imus.empty() ? Pose::Identity() : imus.front().imu_from_lidar, odometry.gravity()};
  unpublished_.push_back(step.scan ? newest->span.begin + (newest->span.end - newest->span.begin) / 2 : *step.imu);
  std::ranges::sort(unpublished_);
  for (const Time time : unpublished_) {
    if (time >= window.begin && time <= window.end + kPredictionReach) publish_at(time, current);
  }
  unpublished_.clear();
}

void PosePublisher::publish_at(Time time, const Trajectory& trajectory) {
  if (last_ && time <= last_->time) return;
  const Pose body_from_base = base_.body_from_frame(trajectory.body_from_lidar);
  if (!odom_from_world_) {
    const bool overlaps = !path_.empty() && last_->time >= trajectory.since;
    place_odom(trajectory.at(overlaps ? last_->time : time).world_from_body * body_from_base, trajectory.gravity);
  }
  State body = trajectory.at(time);
  body.world_from_body = *odom_from_world_ * body.world_from_body;
  const State base = state_of_frame(body, body_from_base);
  middleware_.publish(Output::kOdometry,
                      encode_odometry(base, settings_.node.odom_frame, base_.name, settings_.encoding));
  last_ = {time, base.world_from_body};
  if (settings_.node.publish_tf)
    publish_transforms(body.world_from_body * root_.body_from_frame(trajectory.body_from_lidar));
  extend_path();
}

void PosePublisher::place_odom(const Pose& world_from_base, const Vector3& gravity) {
  const Pose odom_from_base = path_.empty() ? Pose::Identity() : last_->pose;
  const Matrix3 level = so3::between(gravity, -Vector3::UnitZ());
  // Of all turns about z, this one takes the base frame nearest to the attitude that it should have.
  const Matrix3 wanted = odom_from_base.linear() * (level * world_from_base.linear()).transpose();
  const double yaw = std::atan2(wanted(1, 0) - wanted(0, 1), wanted(0, 0) + wanted(1, 1));
  Pose& pose = odom_from_world_.emplace(Pose::Identity());
  pose.linear() = Eigen::AngleAxisd(yaw, Vector3::UnitZ()).toRotationMatrix() * level;
  pose.translation() = odom_from_base.translation() - pose.linear() * world_from_base.translation();
}

void PosePublisher::publish_transforms(const Pose& odom_from_root) {
  const NodeOptions& names = settings_.node;
  std::vector<io::RawTransform> transforms;
  if (!frames_.is_pinned(root_.name)) transforms.push_back(to_transform(names.odom_frame, root_.name, odom_from_root));
  if (map_from_world_)
    transforms.push_back(
        to_transform(names.map_frame, names.odom_frame, *map_from_world_ * odom_from_world_->inverse()));
  if (!transforms.empty())
    middleware_.publish(Output::kTransforms, io::encode(transforms, last_->time, settings_.encoding).data);
}

void PosePublisher::extend_path() {
  if (path_.empty()) path_spacing_ = kPathSpacing;
  if (path_.empty() || (last_->pose.translation() - path_.back().pose.translation()).norm() >= path_spacing_)
    path_.push_back(*last_);
  if (path_.size() >= kMaxPathPoses) {
    for (size_t i = 0; 2 * i < path_.size(); ++i) path_[i] = path_[2 * i];
    path_.resize((path_.size() + 1) / 2);
    path_spacing_ *= 2;
  }
  if ((path_published_ && last_->time - *path_published_ < kPathPeriod) || !middleware_.has_listeners(Output::kPath))
    return;
  path_published_ = last_->time;
  middleware_.publish(Output::kPath, encode_path(path_, settings_.node.odom_frame, settings_.encoding));
}

std::vector<Warning> PosePublisher::warnings() const {
  const NodeOptions& options = settings_.node;
  if (!base_.name.empty() && !options.base_frame.empty() && base_.name != options.base_frame) {
    return {
        {"base-frame", fmt::format("No static transform joins {} to the lidar or the IMU, so the odometry is that of "
                                   "{}. Publish one on /tf_static, or change ros.base_frame.",
                                   options.base_frame, base_.name)}};
  }
  if (options.publish_tf && frames_.is_pinned(root_.name)) {
    return {
        {"base-frame", fmt::format("A static transform fixes {} in {} or {}, so its motion is not published on /tf. "
                                   "Remove that transform.",
                                   root_.name, options.odom_frame, options.map_frame)}};
  }
  return {};
}

}  // namespace legato::live
