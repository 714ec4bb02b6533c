#pragma once

#include <array>
#include <span>

#include "legato/core/geometry.h"

namespace legato {

/// Running sums over points, about a fixed centre that is near them.
struct Moments {
  float count = 0, x = 0, y = 0, z = 0;
  float xx = 0, xy = 0, xz = 0, yy = 0, yz = 0, zz = 0;

  /// Scales the sums by `keep`, to forget part of the points.
  void fade(float keep) {
    for (float* sum : {&count, &x, &y, &z, &xx, &xy, &xz, &yy, &yz, &zz}) *sum *= keep;
  }
};

/// The least-squares plane through some points.
struct PlaneFit {
  Vector3 centroid, normal;
  /// The points' variances along their principal axes: the normal's first, then in rising order.
  std::array<double, 3> spread;
};

/// Fits a vector's width at a time. Each needs three points or more. If those lie on a line, the normal is any
/// direction across it, or zero.
void fit_planes(std::span<const Moments> moments, std::span<PlaneFit> fits);

}  // namespace legato
