#include "harness.h"

#include <cstdio>
#include <map>

#include "legato/recording/inspection.h"

namespace legato::fuzz {
namespace {

void require(bool holds, const char* promise) {
  if (holds) return;
  std::fprintf(stderr, "broken promise: %s\n", promise);
  std::abort();
}

void read_checked(const std::filesystem::path& path, const RecordingOptions& options) {
  Recording recording({path}, options);
  for (const ImuMounting& imu : recording.rig().imus) {
    require(imu.imu_from_lidar.matrix().allFinite() && imu.imu_from_lidar.linear().isUnitary(1e-6), "rigid extrinsics");
  }
  std::map<int, Time> last;  // By IMU; −1 is the lidar.
  const auto advance = [&](int sensor, Time stamp) {
    require(!last.contains(sensor) || stamp > last[sensor], "rising stamps");
    last[sensor] = stamp;
  };
  while (const std::optional<Measurement> measurement = recording.next()) {
    if (const Scan* scan = std::get_if<Scan>(&*measurement)) {
      require(!scan->points.empty(), "no empty scans");
      check(*scan);
      advance(-1, scan->stamp);
    } else {
      const auto& sample = std::get<ImuSample>(*measurement);
      require(Vector3(sample.angular_velocity.data()).allFinite() && Vector3(sample.specific_force.data()).allFinite(),
              "finite samples");
      advance(sample.imu, sample.stamp);
    }
    require(recording.progress() >= 0 && recording.progress() <= 1, "progress from 0 to 1");
  }
  for (const Warning& warning : recording.warnings()) require(!warning.message.empty(), "warnings with a message");
}

}  // namespace

const std::vector<std::string>& file_names() {
  static const std::vector<std::string> kNames = [] {
    std::vector<std::string> names{"imu.csv",
                                   "times.txt",
                                   "calibration.yaml",
                                   "truth.csv",
                                   "names.txt",
                                   "imu/dmu_imu.csv",
                                   "calib_cam_to_cam.txt",
                                   "calib.txt",
                                   "metadata.yaml",
                                   "a_0.mcap",
                                   "a_1.db3.zstd",
                                   "calib_imu_to_velo.txt",
                                   "oxts/timestamps.txt",
                                   "velodyne_points/timestamps.txt",
                                   "velodyne_points/timestamps_start.txt",
                                   "velodyne_points/timestamps_end.txt",
                                   "calib/T_applanix_lidar.txt",
                                   "applanix/imu_raw.csv",
                                   "sensor_data/xsens_imu.csv",
                                   "raw_format/ouster_imu/data.csv",
                                   "raw_format/ouster_scan/cloud_1700000000_0.pcd",
                                   "raw_format/ouster_scan/cloud_1700000000_100000000.pcd"};
    for (const std::string i : {"0", "1"}) {
      names.insert(names.end(), {"scans/" + i + ".ply", "scans/1700000000." + i + ".bin", "velodyne/" + i + ".bin",
                                 "velodyne_points/data/000000000" + i + ".bin", "velodyne_points/data/" + i + ".txt",
                                 "oxts/data/000000000" + i + ".txt", "lidar/1700000000" + i + "50000.bin",
                                 "sensor_data/Ouster/1700000000" + i + "00000000.bin"});
    }
    return names;
  }();
  return kNames;
}

void check(const Scan& scan) {
  const double duration = to_seconds(scan.duration);
  for (const Point& point : scan.points) {
    require(std::isfinite(point.x + point.y + point.z + point.intensity), "finite points");
    require(point.x != 0 || point.y != 0 || point.z != 0, "no points at the origin");
    require(point.time >= 0 && point.time <= duration * 1.001 + 1e-6, "point times within the scan");
  }
}

void read_all(const std::filesystem::path& path) {
  try {
    const recording::Inspection inspection = recording::inspect({path}, {}, false);
    if (!inspection.error.empty()) return;
    RecordingOptions options;
    if (inspection.topics.size() % 2 == 0) options.start = 0.05;
    read_checked(path, options);
  } catch (const InputError&) {
    return;
  }
}

}  // namespace legato::fuzz
