#pragma once

#include "legato/core/lie.h"

namespace legato {

/// The unknowns that the whole window shares. An increment is two angles of gravity, then one entry for each value.
struct Parameters {
  static constexpr int kGravitySize = 2;

  Matrix3 world_from_level = Matrix3::Identity();  ///< Gravity is along −z of the level frame.
  /// Has the layout of an increment, so the first two entries stay zero. The sensors define the other entries.
  Eigen::VectorXd values = Eigen::VectorXd::Zero(kGravitySize);

  int size() const { return static_cast<int>(values.size()); }
  Vector3 up() const { return world_from_level.col(2); }

  void turn_gravity(const Eigen::Vector2d& angles) { world_from_level *= so3::exp({angles[0], angles[1], 0}); }
  void retract(const double* change) {
    turn_gravity({change[0], change[1]});
    for (int i = kGravitySize; i < size(); ++i) values[i] += change[i];
  }
  /// Writes the increment from `from` to these parameters.
  void difference(const Parameters& from, double* change) const {
    Eigen::VectorXd::Map(change, size()) = values - from.values;
    Eigen::Vector2d::Map(change) = so3::log(from.world_from_level.transpose() * world_from_level).head<2>();
  }
};

}  // namespace legato
