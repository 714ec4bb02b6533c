#include "legato/mapping/lidar_errors.h"

namespace legato::mapping {
namespace {

/// The standard deviation of a beam's angle, from data sheets, rad.
constexpr float kAngleError = 1e-3F;
/// A bend of 0.1° in 100 m, rad/m. An error of kAngleError in the elevation causes about that.
constexpr float kBendRate = 2e-5F;

}  // namespace

LidarSlopes lidar_slopes(const Eigen::Vector3f& point, const Eigen::Vector3f& normal) {
  const float level = point.head<2>().norm() + 1e-6F, sine = point.z() / point.norm();
  const float by_azimuth = kAngleError * (normal.y() * point.x() - normal.x() * point.y());
  const float by_elevation =
      kAngleError * (normal.z() * level - normal.head<2>().dot(point.head<2>()) * point.z() / level);
  // An encoder that is off centre (two), a fan of beams that leans, and one that is raised.
  return (LidarSlopes() << by_azimuth * point.head<2>() / level, by_azimuth * sine, by_elevation, 0, 0, 0).finished();
}

LidarSlopes bend_slopes(const Eigen::Vector3f& point, const Eigen::Vector3f& normal) {
  // Each slice across the path turns in proportion to its distance along it, and moves by the integral of that turn.
  const Eigen::Vector3f lever(point.x() / 2, point.y(), point.z());
  LidarSlopes slopes = LidarSlopes::Zero();
  slopes.tail<3>() = kBendRate * point.x() * lever.cross(normal);
  return slopes;
}

}  // namespace legato::mapping
