#pragma once

#include "legato/core/geometry.h"

// The systematic errors that a lidar has left after the odometry's corrections. Each is tiny, but it is the same in
// every scan, so together they bend a long path. The whole-run solve estimates them. Errors of range are not
// among them: on a straight path they look like a change of its scale.
namespace legato::mapping {

constexpr int kLidarErrors = 4;
/// How far each error moves a point or a patch along its normal, per standard deviation of the error, m.
using LidarSlopes = Eigen::Matrix<float, kLidarErrors, 1>;

/// For a point and the normal of its surface in the lidar's frame.
LidarSlopes lidar_slopes(const Eigen::Vector3f& point, const Eigen::Vector3f& normal);

}  // namespace legato::mapping
