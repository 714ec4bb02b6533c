#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "legato/core/geometry.h"
#include "legato/core/option.h"

namespace legato {

namespace io {
struct SourceSupplier;
}

/// How to read the sensors, from a file or live. `describe` gives each field's unit, meaning and limits. What is left
/// empty is inferred from the data.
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

  std::vector<std::string> other_lidars{};
  std::vector<Pose> lidar_from_other{};
  std::vector<double> other_lidar_delay{};
  std::string wheels{};
  std::vector<Pose> lidar_from_wheels{};
  std::string gnss{};
  std::vector<double> antenna{};
  std::string control{};
  std::vector<Pose> lidar_from_vehicle{};

  std::optional<double> point_unit{};
  std::optional<double> lidar_clock_rate{};
  std::vector<double> imu_clock_rate{};
  bool mend_clock_steps = true;
  bool smooth_stamps = true;
  bool follow_tf = true;
  std::string calibration{};

  /// Set by the Python package, to read what only Python can. It has no key.
  std::shared_ptr<const io::SourceSupplier> supplier{};
};

std::vector<Option> describe(RecordingOptions& options);

}  // namespace legato
