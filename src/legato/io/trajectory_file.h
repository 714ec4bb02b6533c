#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "legato/core/geometry.h"
#include "legato/core/time.h"

namespace legato {

struct StampedPose {
  Time time{};
  Pose world_from_body = Pose::Identity();
};

struct TrajectoryFile {
  std::vector<StampedPose> poses{};  ///< In order of time.
  std::string format{};              ///< "TUM", "KITTI", "EuRoC", "Newer College", "Boreas" or "positions"
  bool timed = true;                 ///< A KITTI file has no times: its poses are stamped 0 s, 1 s, 2 s and so on.
  bool reordered = false;            ///< The times ran backward somewhere in the file.
  bool oriented = true;              ///< If not, it has positions alone, and every rotation is the identity.
  std::string left_out{};            ///< Empty, or a sentence on the rows that hold no pose.
};

/// Finds the format from the content. A bad row is left out. Throws an InputError with the line and the cause if the
/// file cannot be read.
TrajectoryFile read_trajectory(const std::filesystem::path& path);

/// "time x y z qx qy qz qw", with its line ending.
std::string tum_line(const StampedPose& pose);

}  // namespace legato
