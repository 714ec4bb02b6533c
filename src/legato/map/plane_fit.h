#pragma once

#include <array>

#include "legato/core/geometry.h"

namespace legato {

/// Running sums over points, about a fixed centre that is near them.
struct Moments {
  float count = 0, x = 0, y = 0, z = 0;
  float xx = 0, xy = 0, xz = 0, yy = 0, yz = 0, zz = 0;

  void add(float px, float py, float pz) {
    count += 1, x += px, y += py, z += pz;
    xx += px * px, xy += px * py, xz += px * pz, yy += py * py, yz += py * pz, zz += pz * pz;
  }
  /// Scales the sums by `keep`, to forget part of the points.
  void fade(float keep);
};

/// The least-squares plane through some points.
struct PlaneFit {
  Vector3 centroid, normal;
  /// The points' variances along their principal axes: the normal's first, then in rising order.
  std::array<double, 3> spread;
};

/// For three points or more. If they lie on a line, the normal is any direction across it, or zero.
PlaneFit fit_plane(const Moments& moments);

}  // namespace legato
