#include "legato/pipeline/outputs.h"

#include <fmt/core.h>

#include "legato/pipeline/folder/utm_map.h"

namespace legato {

namespace fs = std::filesystem;

/// A map that will be corrected is first kept in voxels this much finer. With the same size twice, a fifth of the final
/// voxels would be empty.
constexpr double kFinerBeforeCorrection = 3;

Outputs::Outputs(const fs::path& folder, const Config& config, PoseTimes times,
                 const std::optional<Pose>& lidar_from_frame)
    : folder_(folder),
      config_(config),
      lidar_from_frame_(lidar_from_frame),
      poses_(folder, std::move(times)),
      map_(folder, config.output.map_voxel / (config.mapping.any() ? kFinerBeforeCorrection : 1)) {}

Outputs::~Outputs() {
  std::error_code ignored;
  fs::remove_all(folder_ / "scans", ignored);
}

void Outputs::add(const Scan& scan, const ScanResult& result) {
  const OutputOptions& wanted = config_.output;
  const Pose body_from_frame = lidar_from_frame_ ? result.body_from_lidar * *lidar_from_frame_ : Pose::Identity();
  count(scan, result);
  poses_.add(result, body_from_frame);
  const bool registered = result.health.status == Status::kGood || result.health.status == Status::kDegenerate;
  if ((wanted.map_ply || wanted.map_pcd || wanted.map_las || wanted.report) && registered) add_to_map(scan, result);
  if (wanted.scans) stage_scan(scan, result, body_from_frame);
}

void Outputs::count(const Scan& scan, const ScanResult& result) {
  const Vector3 position = result.state.world_from_body.translation();
  if (summary_.scans++ == 0) first_stamp_ = scan.stamp;
  if (result.redundant) return;
  if (result.health.segment + 1 == summary_.segments) summary_.distance += (position - last_position_).norm();
  last_position_ = position;
  summary_.segments = result.health.segment + 1;
  summary_.tracking_lost |= result.health.status == Status::kLost || result.health.segment > 0;
  // The state is at the scan's middle.
  summary_.duration = to_seconds(result.state.time - first_stamp_ + (result.state.time - scan.stamp));
}

void Outputs::add_to_map(const Scan& scan, const ScanResult& result) {
  std::vector<Point> points = correct_motion(scan, result, config_.output.map_points);
  const Vector3 lidar = result.body_from_lidar.translation();
  const double nearest = std::pow(config_.odometry.min_range, 2);
  const double farthest = std::pow(config_.odometry.max_range, 2);
  std::erase_if(points, [&](const Point& point) {
    const double squared_range = (Vector3(point.x, point.y, point.z) - lidar).squaredNorm();
    return !(squared_range >= nearest && squared_range <= farthest);
  });
  map_.add(result.state.world_from_body, points);
  if (!config_.input.gnss.empty() || config_.mapping.any()) mapped_.emplace_back(result.state.time, map_.size());
}

void Outputs::stage_scan(const Scan& scan, const ScanResult& result, const Pose& body_from_frame) const {
  const Pose frame_from_body = body_from_frame.inverse();
  std::vector<CloudPoint> points;
  points.reserve(scan.points.size());
  for (const Point& point : correct_motion(scan, result)) {
    const Vector3 position = frame_from_body * Vector3(point.x, point.y, point.z);
    points.push_back({position.x(), position.y(), position.z(), point.intensity});
  }
  const std::string lidar = result.lidar == 0 ? "" : "-lidar" + std::to_string(result.lidar + 1);
  make_folder(folder_ / "scans");
  CloudWriter file(folder_ / "scans" / (format_time(result.state.time) + lidar + ".pcd"), CloudWriter::Format::kPcd,
                   points.size(), config_.odometry.max_range);
  file.write(points);
  file.commit();
}

RunSummary Outputs::summary() const {
  RunSummary summary = summary_;
  summary.poses = poses_.size();
  summary.map_points = static_cast<std::int64_t>(map_.size());
  return summary;
}

// The points come a scan at a time, and each scan moves with its pose.
void Outputs::read_moved(const Estimation& estimation,
                         const std::function<void(const Pose&, std::span<const CloudPoint>)>& take) {
  std::uint64_t count = 0;
  auto scan = mapped_.begin();
  map_.read(Matrix3::Identity(), [&](std::span<const CloudPoint> points) {
    if (points.empty()) return;
    for (count += points.size(); scan->second < count;) ++scan;
    take(estimation.output_from_world(scan->first), points);
  });
}

void Outputs::read_map(const Estimation& estimation, const std::function<void(std::span<const CloudPoint>)>& take) {
  if (corrected_) return corrected_->read(Matrix3::Identity(), take);
  if (estimation.georeference.anchors.empty()) return map_.read(estimation.levelling, take);
  std::vector<CloudPoint> moved;
  read_moved(estimation, [&](const Pose& earth_from_world, std::span<const CloudPoint> points) {
    moved.clear();
    for (const CloudPoint& point : points) {
      const Vector3 position = earth_from_world * Vector3(point.x, point.y, point.z);
      moved.push_back({position.x(), position.y(), position.z(), point.intensity});
    }
    take(moved);
  });
}

void Outputs::correct_map(const Estimation& estimation) {
  corrected_.reset();
  if (!config_.mapping.any()) return;
  corrected_.emplace(folder_, config_.output.map_voxel);
  std::vector<Point> offsets;
  read_moved(estimation, [&](const Pose& map_from_world, std::span<const CloudPoint> points) {
    const Vector3 origin(points[0].x, points[0].y, points[0].z);
    offsets.clear();
    for (const CloudPoint& point : points) {
      const Eigen::Vector3f offset = (Vector3(point.x, point.y, point.z) - origin).cast<float>();
      offsets.push_back({offset.x(), offset.y(), offset.z(), 0, point.intensity});
    }
    corrected_->add(map_from_world * Eigen::Translation3d(origin), offsets);
  });
}

double Outputs::map_reach(const Estimation& estimation) const {
  double shift = 0;
  for (const Georeference::Anchor& anchor : estimation.georeference.anchors)
    shift = std::max(shift, anchor.earth_from_world.translation().norm());
  return final_map().reach() + (corrected_ ? 0 : shift);
}

void Outputs::write_map(const std::string& name, CloudWriter::Format format, const Estimation& estimation) {
  CloudWriter file(folder_ / name, format, final_map().size(), map_reach(estimation));
  read_map(estimation, [&file](std::span<const CloudPoint> points) { file.write(points); });
  file.commit();
}

void Outputs::write_las_map(const std::string& name, const Estimation& estimation) {
  const CloudReader read = [&](const auto& take) { read_map(estimation, take); };
  if (estimation.georeference.anchors.empty() || !config_.mapping.in_map.empty()) {
    write_las(folder_ / name, read, "", first_stamp_);
  } else {
    write_utm_las(folder_ / name, read, *estimation.sensors.gnss->origin, first_stamp_);
  }
}

void Outputs::write(const Estimation& estimation, RunSummary& summary) {
  const OutputWorld world = [&](Time time) { return estimation.output_from_world(time); };
  const OutputOptions& wanted = config_.output;
  std::vector<std::string>& names = summary.files;
  names.clear();
  poses_.write_tum(folder_ / names.emplace_back("trajectory.tum"), world);
  if (wanted.kitti) poses_.write_kitti(folder_ / names.emplace_back("trajectory.kitti"), world);
  poses_.write_states(folder_ / names.emplace_back("states.csv"), world);
  if (!estimation.georeference.anchors.empty()) {
    // A saved map's frame is not this run's earth frame.
    const OutputWorld earth = [&](Time time) { return estimation.georeference.earth_from_world(time); };
    poses_.write_geojson(folder_ / names.emplace_back("track.geojson"), config_.mapping.in_map.empty() ? world : earth,
                         *estimation.sensors.gnss->origin);
  }
  if (wanted.scans) make_folder(folder_ / names.emplace_back("scans"));
  correct_map(estimation);
  summary.map_points = static_cast<std::int64_t>(final_map().size());
  if (wanted.map_ply) write_map(names.emplace_back("map.ply"), CloudWriter::Format::kPly, estimation);
  if (wanted.map_pcd) write_map(names.emplace_back("map.pcd"), CloudWriter::Format::kPcd, estimation);
  if (wanted.map_las) write_las_map(names.emplace_back("map.las"), estimation);
  if (const double reach = map_reach(estimation); wanted.map_pcd && reach > CloudWriter::kFloatReach) {
    summary.warnings.push_back(
        {"map-precision", fmt::format("map.pcd has 4-byte coordinates, which {:.1f} km from the origin are {:.0f} mm "
                                      "apart. For finer ones, use map.ply or --las.",
                                      reach / 1e3, 1e3 * std::ldexp(1.0, std::ilogb(reach) - 23))});
  }
}

}  // namespace legato
