#include "legato/pipeline/summary.h"

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <numbers>
#include <numeric>

#include "legato/core/version.h"
#include "legato/pipeline/option_yaml.h"

namespace legato {
namespace {

using Json = nlohmann::ordered_json;

constexpr int kSummaryVersion = 1;
constexpr size_t kStartUpScans = 20;

Json json_of(const ImuCalibration& imu) {
  const double* sigma = imu.imu_from_lidar_sigma.data();
  return {{"imu_delay", imu.delay},
          {"imu_delay_sigma", imu.delay_sigma},
          {"imu_from_lidar", pose_numbers(imu.imu_from_lidar)},
          {"imu_from_lidar_sigma", std::vector<double>(sigma, sigma + 6)},
          {"gyro_noise", imu.gyro_noise},
          {"accel_noise", imu.accel_noise}};
}

/// The primary IMU's values stand at the top, since most rigs have no other.
Json json_of(const std::vector<ImuCalibration>& imus) {
  Json json = json_of(imus.empty() ? ImuCalibration() : imus.front());
  if (imus.empty()) {
    for (Json& value : json) value = nullptr;
  }
  json["other_imus"] = Json::array();
  for (size_t i = 1; i < imus.size(); ++i) json["other_imus"].push_back(json_of(imus[i]));
  return json;
}

Json json_of(const std::vector<Warning>& warnings) {
  Json list = Json::array();
  for (const Warning& warning : warnings) {
    Json when = Json::array();
    for (const Interval& span : warning.when) when.push_back({to_seconds(span.begin), to_seconds(span.end)});
    list.push_back({{"code", warning.code}, {"message", warning.message}, {"when", when}});
  }
  return list;
}

}  // namespace

ScanTiming timing_after_start_up(std::vector<float> scan_ms) {
  if (scan_ms.empty()) return {};
  if (scan_ms.size() > kStartUpScans) scan_ms.erase(scan_ms.begin(), scan_ms.begin() + kStartUpScans);
  std::ranges::sort(scan_ms, std::greater());
  const auto mean_of_slowest = [&](size_t count) {
    return std::accumulate(scan_ms.data(), scan_ms.data() + count, 0.0) / static_cast<double>(count);
  };
  return {.mean = mean_of_slowest(scan_ms.size()),
          .percentile_99 = scan_ms[scan_ms.size() / 100],
          .slowest_percent_mean = mean_of_slowest((scan_ms.size() + 99) / 100)};
}

std::string summary_json(const RunSummary& summary, const std::vector<std::filesystem::path>& recording) {
  const Json json = {{"format_version", kSummaryVersion},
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
                     {"warnings", json_of(summary.warnings)},
                     {"notes", summary.notes},
                     {"calibration", json_of(summary.calibration)},
                     {"files", summary.files}};
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

std::string calibration_yaml(const std::vector<ImuCalibration>& calibration, const std::vector<std::string>& imus) {
  std::string poses;
  std::string delays;
  for (size_t i = 0; i < calibration.size(); ++i) {
    const ImuCalibration& imu = calibration[i];
    const std::string name = i < imus.size() ? yaml_text(imus[i]) : fmt::format("IMU {}", i);
    std::vector<Pose> pose{imu.imu_from_lidar};
    const std::string list = yaml_value({"", &pose});
    const Vector6& sigma = imu.imu_from_lidar_sigma;
    constexpr double kDegrees = 180 / std::numbers::pi;
    poses +=
        fmt::format("    # {}: standard deviations {:.2g}, {:.2g}, {:.2g} m and {:.2g}, {:.2g}, {:.2g} degrees\n", name,
                    sigma[0], sigma[1], sigma[2], sigma[3] * kDegrees, sigma[4] * kDegrees, sigma[5] * kDegrees);
    poses += fmt::format("    - {}\n", list.substr(1, list.size() - 2));
    delays += fmt::format("    - {:.6f}  # {}: standard deviation {:.2g} s\n", imu.delay, name, imu.delay_sigma);
  }
  return fmt::format(
      "# The calibration as estimated by the end of the run. Give this file to --config for the same rig.\n"
      "format_version: {}\ninput:\n  imu_from_lidar:  # [x, y, z, qx, qy, qz, qw] for each IMU\n{}"
      "  imu_delay:  # Seconds by which each IMU's stamps are late\n{}",
      kConfigVersion, poses, delays);
}

}  // namespace legato
