#pragma once

#include "legato/studies/study.h"

namespace legato::study {

struct RoomOptions {
  static constexpr const char* kName = "room";

  int sequences = 20;  ///< In each regime. Their seeds count up from `seed`.
  int seed = 1;
  double duration = 20;
  std::vector<std::string> estimators{};  ///< The rows to make; all if empty.
  OdometryOptions odometry{};
};

/// The paper's lidar-inertial simulation: each estimator on slow, medium and fast motion in a room.
Output room(const RoomOptions& options, const Control& control = {});

}  // namespace legato::study
