#pragma once

#include <vector>

#include "legato/core/measurements.h"

// What the points of a lidar's first scans show of the lidar itself.
namespace legato::ingest {

/// The unit of the coordinates in metres: 1, 0.01 or 0.001.
double infer_point_unit(const std::vector<Point>& points);
/// The median distance of the points from the lidar.
double median_range(const std::vector<Point>& points);
/// Whether the cloud is a single line of points in one plane, as a 2D lidar gives.
bool is_planar_scan(const std::vector<Point>& points);

}  // namespace legato::ingest
