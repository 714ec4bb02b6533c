#pragma once

#include <vector>

#include "legato/sensors/gnss/earth_filter.h"
#include "legato/smoother/preintegrator.h"

namespace legato {

/// What a scan's result carries for mapping/, if OdometryOptions::for_mapping is set.
struct MappingData {
  /// The points that went into the local map: deskewed, and corrected for the lidar's errors. They are offsets from
  /// the lidar's position at mid-scan, on the world's axes.
  std::vector<Eigen::Vector3f> points;
  std::vector<LinearSegment> segments;  ///< That were marginalised since the result before.
  std::vector<EarthStep> fixes;         ///< That were paired with the trajectory since then.
};

}  // namespace legato
