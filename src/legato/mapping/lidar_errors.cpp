#include "legato/mapping/lidar_errors.h"

namespace legato::mapping {
namespace {

// Standard deviations, from data sheets.
constexpr float kAngleError = 1e-3F;  // rad
constexpr float kRangeError = 0.02F;  // m
/// A bend of 0.1° in 100 m, rad/m. An error of kAngleError in the elevation causes about that.
constexpr float kBendRate = 2e-5F;

}  // namespace

LidarSlopes lidar_slopes(const Eigen::Vector3f& point, const Eigen::Vector3f& normal) {
  const float range = point.norm(), level = point.head<2>().norm() + 1e-6F, sine = point.z() / range;
  const float by_azimuth = kAngleError * (normal.y() * point.x() - normal.x() * point.y());
  const float by_elevation =
      kAngleError * (normal.z() * level - normal.head<2>().dot(point.head<2>()) * point.z() / level);
  const float facing = normal.dot(point) / range, slant = std::sqrt(std::max(0.0F, 1 - facing * facing));
  LidarSlopes slopes;
  slopes << by_azimuth * point.x() / level, by_azimuth * point.y() / level,  // An encoder that is off centre.
      by_azimuth * sine,                                                     // A fan of beams that leans.
      by_elevation, by_elevation * sine,                                     // A fan that is raised, or spread.
      kRangeError * facing,                                                  // An offset of the range.
      kRangeError * slant, kAngleError * range * slant,  // A slanted surface answers early, as the beam has a width.
      0, 0, 0;
  return slopes;
}

LidarSlopes bend_slopes(const Eigen::Vector3f& point, const Eigen::Vector3f& normal) {
  // Each slice across the path turns in proportion to its distance along it, and moves by the integral of that turn.
  const Eigen::Vector3f lever(point.x() / 2, point.y(), point.z());
  LidarSlopes slopes = LidarSlopes::Zero();
  slopes.tail<3>() = kBendRate * point.x() * lever.cross(normal);
  return slopes;
}

}  // namespace legato::mapping
