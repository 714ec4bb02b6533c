#include "legato/live/output/cloud_publisher.h"

#include <utility>

namespace legato::live {
namespace {

constexpr Time kMapPeriod = std::chrono::seconds(2);

DisplayPoint place_point(const Pose& pose, const Point& point) {
  const Eigen::Vector3f position = (pose * Vector3(point.x, point.y, point.z)).cast<float>();
  return {position.x(), position.y(), position.z(), point.intensity};
}

}  // namespace

void CloudPublisher::Map::add(const DisplayPoint& point) {
  std::uint64_t key = 0;
  for (int axis = 0; axis < 3; ++axis) key = key << 21 | (std::llround(point[axis] / voxel) & ((1 << 21) - 1));
  // The set uses a key's low bits as they are. Neither step makes two keys equal.
  key *= 0x9E3779B97F4A7C15;
  if (filled.insert(key ^ key >> 32).second) points.push_back(point);
}

void CloudPublisher::add(const Scan& scan, const ScanResult& result, const Placement& placement) {
  const Status status = result.health.status;
  if (status != Status::kLost && middleware_.has_listeners(Output::kDeskewed))
    publish_deskewed(scan, result, placement.lidar_frame);

  if (!middleware_.has_listeners(Output::kMap)) return map_.reset();
  if (!map_ || map_->origin != placement.origin) map_ = Map{placement.origin, settings_.config.output.map_voxel};
  if (status == Status::kGood || status == Status::kDegenerate) add_to_map(scan, result, placement.odom_from_world);
  const Time now = result.state.time;
  if (map_->published && now - *map_->published < kMapPeriod) return;
  map_->published = now;
  middleware_.publish(Output::kMap, encode_cloud(map_->points, now, settings_.node.odom_frame, settings_.encoding));
}

void CloudPublisher::publish_deskewed(const Scan& scan, const ScanResult& result, const std::string& frame) const {
  const Pose lidar_from_body = result.body_from_lidar.inverse();
  std::vector<DisplayPoint> points;
  points.reserve(scan.points.size());
  for (const Point& point : correct_motion(scan, result)) points.push_back(place_point(lidar_from_body, point));
  middleware_.publish(Output::kDeskewed, encode_cloud(points, result.state.time, frame, settings_.encoding));
}

void CloudPublisher::add_to_map(const Scan& scan, const ScanResult& result, const Pose& odom_from_world) {
  const Config& config = settings_.config;
  const Pose odom_from_body = odom_from_world * result.state.world_from_body;
  for (const Point& point : correct_motion(scan, result, config.output.map_points)) {
    const double range = (Vector3(point.x, point.y, point.z) - result.body_from_lidar.translation()).norm();
    if (range >= config.odometry.min_range && range <= config.odometry.max_range)
      map_->add(place_point(odom_from_body, point));
  }
  while (map_->points.size() > kMaxMapPoints) {
    map_->voxel *= 2;
    map_->filled.clear();
    for (const DisplayPoint& point : std::exchange(map_->points, {})) map_->add(point);
  }
}

}  // namespace legato::live
