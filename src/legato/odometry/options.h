#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "legato/core/option.h"

namespace legato {

enum class EstimatorKind : std::uint8_t { kLio, kLoGyro, kLo, kImuInput };

/// `describe` gives each field's unit, meaning and limits. An empty field is set automatically.
struct OdometryOptions {
  EstimatorKind estimator = EstimatorKind::kLio;

  double knot_spacing = 0.025;
  double window = 0.2;
  std::vector<double> alpha{};
  std::vector<double> qc{};

  std::optional<double> gyro_noise{};
  std::optional<double> accel_noise{};
  double gyro_bias_walk = 1e-4;
  double accel_bias_walk = 2e-3;
  double gravity = 9.81;
  bool centripetal = true;
  bool calibrate = true;

  double min_range = 0.5;
  double max_range = 200;
  int matched_points = 3000;
  int inserted_points = 5000;
  int max_iterations = 10;

  std::optional<double> voxel_size{};
  int map_memory = 128;

  bool single_pass = false;

  bool nonholonomic = true;
  std::vector<double> gnss_origin{};
  std::optional<double> mass{};
  std::vector<double> inertia{};

  /// Makes each result carry what mapping needs. It changes no estimate, and has no key: `run` sets it.
  bool for_mapping = false;
  bool detect_deskewed = true;
};

std::vector<Option> describe(OdometryOptions& options);

}  // namespace legato
