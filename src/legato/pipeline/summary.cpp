#include "legato/pipeline/summary.h"

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <numeric>

#include "legato/core/units.h"
#include "legato/core/version.h"
#include "legato/pipeline/option_yaml.h"

namespace legato {
namespace {

using Json = nlohmann::ordered_json;

constexpr int kSummaryVersion = 1;
constexpr size_t kInitialisationScans = 20;

Json json_of(const ImuCalibration& imu) {
  const double* sigma = imu.imu_from_lidar_sigma.data();
  return {{"imu_delay", imu.delay},
          {"imu_delay_sigma", imu.delay_sigma},
          {"imu_from_lidar", pose_numbers(imu.imu_from_lidar)},
          {"imu_from_lidar_sigma", std::vector<double>(sigma, sigma + 6)},
          {"gyro_noise", imu.gyro_noise},
          {"accel_noise", imu.accel_noise}};
}

/// The primary IMU's values are at the top level, since most rigs have no other.
Json json_of(const std::vector<ImuCalibration>& imus) {
  Json json = json_of(imus.empty() ? ImuCalibration() : imus.front());
  if (imus.empty()) {
    for (Json& value : json) value = nullptr;
  }
  json["other_imus"] = Json::array();
  for (size_t i = 1; i < imus.size(); ++i) json["other_imus"].push_back(json_of(imus[i]));
  return json;
}

Json json_of(const LidarCalibration& lidar) {
  return {{"lidar_from_other", pose_numbers(lidar.lidar_from_other)},
          {"lidar_from_other_sigma", std::vector<double>(lidar.sigma.begin(), lidar.sigma.end())},
          {"delay", lidar.delay},
          {"delay_sigma", lidar.delay_sigma},
          {"scans_used", lidar.scans_used}};
}

Json json_of(const WheelCalibration& wheels) {
  return {{"scale", wheels.scale},
          {"scale_sigma", wheels.scale_sigma},
          {"noise", wheels.noise},
          {"samples_used", wheels.samples_used},
          {"samples_slipping", wheels.samples_slipping}};
}

Json json_of(const GnssStatistics& gnss) {
  return {{"origin", gnss.origin ? Json(*gnss.origin) : Json()},
          {"sigma_factor", gnss.sigma_factor},
          {"fixes_used", gnss.fixes_used},
          {"fixes_rejected", gnss.fixes_rejected}};
}

Json json_of(const ControlStatistics& control) {
  return {{"linear_seconds", control.linear_seconds}, {"angular_seconds", control.angular_seconds}};
}

Json json_of(const std::vector<Interval>& spans) {
  Json list = Json::array();
  for (const Interval& span : spans) list.push_back({to_seconds(span.begin), to_seconds(span.end)});
  return list;
}

Json json_of(const Refinement& refinement) {
  return {{"keyframes", refinement.keyframes},
          {"planes", refinement.planes},
          {"parts", refinement.parts},
          {"loops", json_of(refinement.loops)},
          {"largest_correction", refinement.largest_correction}};
}

Json json_of(const Localisation& localisation) {
  return {{"found_after", localisation.found_after ? Json(*localisation.found_after) : Json()},
          {"fitted_fraction", localisation.fitted_fraction}};
}

template <typename T>
Json json_or_null(const std::optional<T>& value) {
  return value ? json_of(*value) : Json();
}

Json json_of(const SensorEstimates& sensors) {
  Json lidars = Json::array();
  for (const LidarCalibration& lidar : sensors.other_lidars) lidars.push_back(json_of(lidar));
  return {{"other_lidars", lidars},
          {"wheels", json_or_null(sensors.wheels)},
          {"gnss", json_or_null(sensors.gnss)},
          {"control", json_or_null(sensors.control)}};
}

/// The lines of calibration.yaml for the sensors of one kind.
class CalibrationLists {
 public:
  void add(const std::string& name, const Pose& extrinsic, const Vector6& sigma, double delay, double delay_sigma) {
    std::vector<Pose> pose{extrinsic};
    const std::string list = yaml_value({"", &pose});
    const Vector3 degrees = kDegreesPerRadian * sigma.tail<3>();
    poses_ += fmt::format("    # {}: standard deviations {:.2g}, {:.2g}, {:.2g} m and {:.2g}, {:.2g}, {:.2g} degrees\n",
                          name, sigma[0], sigma[1], sigma[2], degrees[0], degrees[1], degrees[2]);
    poses_ += fmt::format("    - {}\n", list.substr(1, list.size() - 2));
    delays_ += fmt::format("    - {:.6f}  # {}: standard deviation {:.2g} s\n", delay, name, delay_sigma);
  }

  std::string text(const char* pose_key, const char* delay_key, const char* sensor) const {
    if (poses_.empty()) return "";
    return fmt::format(
        "  {0}:  # [x, y, z, qx, qy, qz, qw] for each {2}\n{3}  {1}:  # Seconds by which each {2}'s stamps are "
        "late\n{4}",
        pose_key, delay_key, sensor, poses_, delays_);
  }

 private:
  std::string poses_, delays_;
};

Json json_of(const std::vector<Warning>& warnings) {
  Json list = Json::array();
  for (const Warning& warning : warnings)
    list.push_back({{"code", warning.code}, {"message", warning.message}, {"when", json_of(warning.when)}});
  return list;
}

}  // namespace

ScanTiming timing_after_start_up(std::vector<float> scan_ms) {
  if (scan_ms.empty()) return {};
  if (scan_ms.size() > kInitialisationScans) scan_ms.erase(scan_ms.begin(), scan_ms.begin() + kInitialisationScans);
  std::ranges::sort(scan_ms, std::greater());
  const auto mean_of_slowest = [&](size_t count) {
    return std::accumulate(scan_ms.data(), scan_ms.data() + count, 0.0) / static_cast<double>(count);
  };
  return {.mean = mean_of_slowest(scan_ms.size()),
          .percentile_99 = scan_ms[scan_ms.size() / 100],
          .slowest_percent_mean = mean_of_slowest((scan_ms.size() + 99) / 100)};
}

std::string sensors_json(const SensorEstimates& sensors) { return json_of(sensors).dump(); }

std::string summary_json(const RunSummary& summary, const std::vector<std::filesystem::path>& recording) {
  Json json = {{"format_version", kSummaryVersion},
               {"legato_version", version()},
               {"recording", std::vector<std::string>(recording.begin(), recording.end())},
               {"estimator", summary.estimator},
               {"complete", summary.complete},
               {"tracking_lost", summary.tracking_lost},
               {"scans", summary.scans},
               {"poses", summary.poses},
               {"map_points", summary.map_points},
               {"segments", summary.segments},
               {"passes", summary.passes},
               {"duration", summary.duration},
               {"distance", summary.distance},
               {"ate", summary.ate ? Json(*summary.ate) : Json()},
               {"wall_time", summary.wall_time},
               {"odometry_ms_per_scan", summary.odometry_ms_per_scan},
               {"odometry_ms_after_start_up",
                {{"mean", summary.after_start_up.mean},
                 {"percentile_99", summary.after_start_up.percentile_99},
                 {"slowest_percent_mean", summary.after_start_up.slowest_percent_mean}}},
               {"odometry_ms_slowest_scan", summary.slowest_scan_ms},
               {"warnings", json_of(summary.warnings)},
               {"notes", summary.notes},
               {"calibration", json_of(summary.calibration)},
               {"refinement", json_or_null(summary.refinement)},
               {"localisation", json_or_null(summary.localisation)},
               {"files", summary.files}};
  json.update(json_of(summary.sensors));
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

std::string calibration_yaml(const RunSummary& summary, const RecordingOptions& input) {
  CalibrationLists imus, lidars;
  for (size_t i = 0; i < summary.calibration.size(); ++i) {
    const ImuCalibration& imu = summary.calibration[i];
    imus.add(i < input.imus.size() ? yaml_text(input.imus[i]) : fmt::format("IMU {}", i), imu.imu_from_lidar,
             imu.imu_from_lidar_sigma, imu.delay, imu.delay_sigma);
  }
  for (size_t i = 0; i < summary.sensors.other_lidars.size(); ++i) {
    const LidarCalibration& lidar = summary.sensors.other_lidars[i];
    lidars.add(yaml_text(input.other_lidars.at(i)), lidar.lidar_from_other, lidar.sigma, lidar.delay,
               lidar.delay_sigma);
  }
  return fmt::format(
      "# The calibration in use at the end of the run. Give this file to --config for the same rig.\n"
      "format_version: {}\ninput:\n{}{}",
      kConfigVersion, imus.text("imu_from_lidar", "imu_delay", "IMU"),
      lidars.text("lidar_from_other", "other_lidar_delay", "further lidar"));
}

}  // namespace legato
