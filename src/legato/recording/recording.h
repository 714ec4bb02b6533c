#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "legato/core/error.h"
#include "legato/core/measurements.h"
#include "legato/core/option.h"
#include "legato/core/rig.h"

namespace legato {

/// `describe` gives each field's unit, meaning and limits. What is left empty is found from the recording.
struct RecordingOptions {
  std::string lidar{};
  std::vector<std::string> imus{};
  std::vector<Pose> imu_from_lidar{};
  std::vector<double> imu_delay{};
  double start = 0;
  std::optional<double> duration{};

  std::string point_time_field{};
  std::optional<double> point_time_unit{};
  std::string point_time_origin{};
  std::optional<double> scan_period{};
  std::optional<double> start_azimuth{};
  std::string spin{};
  bool deskewed = false;

  std::vector<std::string> gyro_unit{};
  std::vector<std::string> accel_unit{};

  std::optional<double> lidar_clock_offset{};
  std::vector<double> imu_clock_offset{};
  std::vector<std::string> use_receive_times{};

  std::vector<std::string> bin_fields{};
};

std::vector<Option> describe(RecordingOptions& options);

/// A recording in any supported format, streamed as clean measurements: SI units, one clock, in order.
class Recording : public MeasurementSource {
 public:
  /// Reads enough to find the topics, units and frames. Throws InputError if the recording cannot be used.
  explicit Recording(const std::vector<std::filesystem::path>& paths, const RecordingOptions& options = {});
  ~Recording() override;

  std::optional<Measurement> next() override;

  const Rig& rig() const;
  /// The options with everything that was inferred filled in.
  const RecordingOptions& options() const;
  /// What was inferred, one sentence each.
  std::vector<std::string> notes() const;
  /// What has been wrong so far.
  std::vector<Warning> warnings() const;
  /// The share that has been read, from 0 to 1.
  double progress() const;
  /// Where a frame of the recording is. Throws an InputError that lists the frames if it has no such one.
  Pose lidar_from(const std::string& frame) const;

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace legato
