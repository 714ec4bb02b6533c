#pragma once

#include "legato/studies/study.h"

namespace legato::study {

struct SensorsOptions {
  static constexpr const char* kName = "sensors";

  int sequences = 20;  ///< For each case. Their seeds count up from `seed`.
  int seed = 1;
  std::vector<std::string> cases{};  ///< The rows to make; all if empty.
  OdometryOptions odometry{};
};

/// What a second lidar, wheels, GNSS and control inputs add, and what happens when each fails, on simulated recordings.
Output sensors(const SensorsOptions& options, const Control& control = {});

}  // namespace legato::study
