#pragma once

#include <array>

#include "legato/map/plane_map.h"

// Per-point SIMD kernels. The instruction set is chosen at run time.
// Every span's size is a multiple of kPointPadding.
namespace legato {

constexpr int kPointPadding = 16;

/// A pose as a quadratic in time: the 3 × 4 matrix terms[0] + t terms[1] + t² terms[2], by rows.
struct MovingPose {
  std::array<std::array<float, 12>, 3> terms;
};

/// Moves each point by the pose at its own time. Results are kept within kMapReach.
void transform_points(const MovingPose& pose, PointSpan points, const float* times, float* x, float* y, float* z);

/// Corrects each point's range and elevation by those of its band, and stores the band. `table` has the two for each of
/// `band_count` equal bands of the sine of the elevation, in m and rad.
void correct_beams(const float* table, int band_count, int size, float* x, float* y, float* z, int* bands);

/// Turns each point about z by the small angle a cos(azimuth) + b sin(azimuth).
void correct_azimuths(float a, float b, int size, float* x, float* y);

struct PlaneWeighting {
  std::array<float, 3> sensor;  ///< The centre of rotation.
  float radius_squared;         ///< Squared uncertainty of the position, m².
  float turn_squared;           ///< Squared uncertainty of the attitude, rad².
  float loss_scale_squared;     ///< Squared scale of the Geman-McClure loss, in variances.
  /// Weak directions: unit vectors, or zero. A normal's component along them is ignored if it is below
  /// `significant_tilts` times the normal's standard deviation.
  std::array<std::array<float, 3>, 2> weak;
  float significant_tilts, least_tilt;
  float least_precision;  ///< That component is also ignored for any plane of lower precision than this.
  /// The fraction of the squared search radius that is added to a point's variance, as it may match the wrong plane.
  float radius_share;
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
