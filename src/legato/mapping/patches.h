#pragma once

#include <span>
#include <vector>

#include "legato/mapping/lidar_errors.h"

namespace legato::mapping {

/// A flat piece of surface, as the mean and the spread of the points on it.
struct Patch {
  Eigen::Vector3f centre;
  /// Its principal axes, each as long as the points' standard deviation. major × minor points to the side seen.
  Eigen::Vector3f major, minor;
  float sigma;  ///< The standard deviation of its position along the normal, m.

  Eigen::Vector3f normal() const { return major.cross(minor).normalized(); }
  /// Half of its length, m.
  float radius() const { return 1.73F * major.norm(); }
  Patch moved(const Eigen::Isometry3f& pose) const {
    return {pose * centre, pose.linear() * major, pose.linear() * minor, sigma};
  }
};

/// Points with the places that they were seen from, as offsets from an origin on the world's axes.
struct SeenPoints {
  struct Point {
    Eigen::Vector3f position;
    int viewpoint;
  };

  struct Viewpoint {
    Eigen::Vector3f position;
    Eigen::Matrix3f lidar_from_world;
    bool primary;  ///< It is the primary lidar.
  };

  Vector3 origin = Vector3::Zero();
  std::vector<Point> points;
  std::vector<Viewpoint> viewpoints;
};

/// Splits the points by an octree until each part is flat, and returns the parts in the frame `world_from_frame`.
/// `noise` is the points' RMS distance from a flat surface, m. Points more than 120 m from the origin may be left out.
/// `slopes`, if given, gets those of the primary lidar's errors for each patch.
std::vector<Patch> find_patches(const SeenPoints& seen, double noise, const Pose& world_from_frame,
                                std::vector<LidarSlopes>* slopes = nullptr);

}  // namespace legato::mapping
