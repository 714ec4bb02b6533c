#pragma once

#include <array>
#include <cstdint>
#include <functional>

#include "legato/map/plane_map.h"
#include "legato/map/voxel.h"

// SIMD kernels that take points down the map's octrees. All points of a batch descend one level before any descends the
// next, so that their voxels are prefetched together and their planes are tested a vector at a time.
namespace legato {

/// A smaller plane has a noisier normal, so it must have less than this share of the variance to be preferred.
constexpr float kFinerGain = 0.7F;
/// A settled plane accepts points within this many standard deviations. The others are outliers.
constexpr float kOutlierSigmas = 4;
/// An outlier adds this to a voxel's outlier count, and an inlier subtracts 1. So the count rises when more than one in
/// kOutlierStep + 1 points is an outlier.
constexpr int kOutlierStep = 3;
/// A point seen from behind adds this, because the other side of a wall or a step is another surface.
constexpr int kBackSideStep = 25;
/// A voxel is reset when its outlier count exceeds this.
constexpr int kMostOutliers = 250;
/// Voxels of this level and above (0 is the finest) are split as soon as they have kEagerCount points, flat or not.
constexpr int kEagerLevel = 3;
constexpr float kEagerCount = 12;

struct alignas(64) PointBatch {
  static constexpr int kMostPoints = 256;
  template <typename T>
  using PerPoint = std::array<T, kMostPoints>;

  /// Takes the points from `first` on, as many as fit, and finds their cells. `finest` is a cell's edge.
  PointBatch(const MapFrame& frame, PointSpan points, int first, float finest);

  std::array<PerPoint<float>, 3> points;
  std::array<PerPoint<std::int32_t>, 3> cells;
  PerPoint<std::int32_t> paths;  ///< Bits 3k to 3k + 2 give the child that is the point's voxel on level k.
  PerPoint<Voxel*> roots;        ///< For the caller to set. Null where the map has none.
  std::array<float, 3> sensor;
  float finest;
  int size;
};

/// Finds each point's plane: the thinnest near it that faces the sensor, among the voxels that contain it.
void match_planes(const PointBatch& batch, float radius, PlaneSpan<float> planes);

/// Is given a voxel that is due to be fitted or split, the point that made it so, and its level.
using VoxelGrower = std::function<void(Voxel&, int point, int level)>;
/// Adds each point to the voxels that contain it, or counts it there as an outlier.
void accumulate_points(const PointBatch& batch, const VoxelGrower& grow);

}  // namespace legato
