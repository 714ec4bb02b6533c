#pragma once

#include <array>

#include "legato/map/plane_map.h"

// The work that is done for each point, on vector instructions chosen at run time.
// Every span's size is a multiple of kPointPadding.
namespace legato {

constexpr int kPointPadding = 16;

/// A pose as a quadratic in time: the 3 × 4 matrix terms[0] + t terms[1] + t² terms[2], by rows.
struct MovingPose {
  std::array<std::array<float, 12>, 3> terms;
};

/// Moves each point by the pose at its own time. Results are kept within kMapReach.
void transform_points(const MovingPose& pose, PointSpan points, const float* times, float* x, float* y, float* z);

struct PlaneWeighting {
  std::array<float, 3> sensor;  ///< Rotations are about this place.
  float slack_squared;          ///< m²: how far the points may be from where they belong,
  float turn_squared;           ///< rad²: and by what angle.
  float loss_scale_squared;     ///< Of the Geman-McClure loss, in variances.
  /// Unit vectors, or zero. A normal whose squared part along them is below `insignificant` has that part ignored.
  std::array<std::array<float, 3>, 2> weak;
  float insignificant;
  float least_precision;  ///< So has the normal of any plane that is less precise than this.
  /// The share of the squared slack that is added to the variance of a point, which may have found the wrong plane.
  float slack_share;
};

/// With J = (n, (p − sensor) × n) and r the distance from the plane: the upper triangle of Σ w [J r]ᵀ [J r], by rows.
std::array<float, 28> sum_plane_terms(PointSpan points, PlaneSpan<const float> planes, const PlaneWeighting& weighting);

/// Sums over the points that have a plane, and over those within `sigmas` of it (inliers).
struct PlaneTally {
  float inliers;
  float squared_distance;  ///< Of the inliers.
  /// The upper triangles of Σ u n nᵀ, where u = min(1, precision × `thin_variance`).
  std::array<float, 6> normals, inlier_normals;
};
PlaneTally tally_planes(PointSpan points, PlaneSpan<const float> planes, float sigmas, float thin_variance);

}  // namespace legato
