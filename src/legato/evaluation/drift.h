#pragma once

#include <optional>
#include <vector>

#include "legato/evaluation/trajectory_error.h"

namespace legato {

/// The mean error over stretches of the path, divided by their length.
struct Drift {
  double length = 0;  ///< m; 0 for all lengths together.
  size_t stretches = 0;
  double translation = 0;  ///< m/m
  double rotation = 0;     ///< rad/m
};

struct KittiDrift {
  Drift overall{};
  std::vector<Drift> by_length{};
};

/// The metric of the KITTI odometry benchmark: stretches of 100, 200, ..., 800 m of the true path, from every tenth
/// pose to the first that lies beyond that length. Nothing if the path is no longer than 100 m.
std::optional<KittiDrift> kitti_drift(const TrajectoryError& error);

}  // namespace legato
