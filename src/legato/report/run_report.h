#pragma once

#include <array>
#include <cmath>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "legato/core/error.h"
#include "legato/report/page.h"

namespace legato {
struct ScanResult;
enum class Status : std::uint8_t;
}  // namespace legato

namespace legato::report {

/// What the report shows of one scan. Small, since a run keeps one for every scan.
struct RunSample {
  Time time{};
  std::array<double, 3> position{};
  std::array<float, 3> angular_velocity{};  ///< rad/s
  std::array<float, 3> gyro_bias{};         ///< rad/s
  std::array<float, 3> accel_bias{};        ///< m/s²
  float speed = 0;                          ///< m/s
  float position_sigma = 0;                 ///< Root of the covariance's trace, m
  float rotation_sigma = 0;                 ///< rad
  float matched_fraction = 0;
  float residual = 0;  ///< m
  float milliseconds = 0;
  int imu_samples = 0;
  int clipped_samples = 0;
  int segment = 0;
  Status status{};
  /// As in SensorResiduals, or NaN.
  float wheel_residual = NAN, gnss_residual = NAN, control_residual = NAN;
};

/// `milliseconds` is the time that the odometry spent on the scan.
RunSample run_sample(const ScanResult& result, double milliseconds);

/// The estimate against the truth at one time, after alignment.
struct TruthSample {
  Time time{};
  std::array<double, 3> position{};  ///< The true one, in the estimate's world.
  double position_error = 0;         ///< m
  double rotation_error = 0;         ///< rad
};

/// How one scan of one lidar fitted the map.
struct LidarSample {
  Time time{};
  float matched_fraction = 0;
  float residual = 0;  ///< m
};

/// What refining the whole run changed.
struct Refined {
  Path before{};                  ///< The odometry's position at each sample.
  std::vector<Interval> loops{};  ///< The times of two visits to one place.
};

struct RunReport {
  std::string recording{};  ///< Its path.
  std::vector<RunSample> samples{};
  std::span<const Point> map{};  ///< In the world. Any number: the report samples them evenly.
  std::vector<Warning> warnings{};
  std::vector<TruthSample> truth{};  ///< Empty without ground truth.
  bool interrupted = false;          ///< The run was stopped before the recording's end.
  double ms_per_scan = 0;            ///< Over all passes through the recording; the samples are of the last.
  std::vector<Fact> setup{};         ///< Rows such as the estimator, the topics and the calibration.
  std::vector<std::string> notes{};  ///< What was inferred, one sentence each.
  std::string config{};              ///< The settings, as YAML.
  std::vector<std::vector<LidarSample>> lidars{};  ///< Shown if there are several.
  std::optional<Time> start{};  ///< Where the warnings' times count from; by default the first sample.
  std::optional<Refined> refined{};
  bool not_localised = false;  ///< A saved map was given, and the sensor was never found in it.
  std::vector<Fact> facts{};   ///< Further headline figures.
};

/// The content of report.html: under 15 MB however long the run.
std::string to_html(const RunReport& run);

}  // namespace legato::report
