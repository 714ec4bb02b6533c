#include "legato/mapping/lidar_errors.h"

namespace legato::mapping {
namespace {

/// The standard deviation of a beam's angle, from data sheets, rad.
constexpr float kAngleError = 1e-3F;

}  // namespace

LidarSlopes lidar_slopes(const Eigen::Vector3f& point, const Eigen::Vector3f& normal) {
  const float level = point.head<2>().norm() + 1e-6F, sine = point.z() / point.norm();
  const float by_azimuth = kAngleError * (normal.y() * point.x() - normal.x() * point.y());
  const float by_elevation =
      kAngleError * (normal.z() * level - normal.head<2>().dot(point.head<2>()) * point.z() / level);
  // An encoder that is off centre (two), a fan of beams that leans, and one that is raised.
  return (LidarSlopes() << by_azimuth * point.head<2>() / level, by_azimuth * sine, by_elevation).finished();
}

}  // namespace legato::mapping
