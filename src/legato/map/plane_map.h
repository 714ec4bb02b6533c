#pragma once

#include <array>
#include <cstdint>
#include <memory>

#include "legato/core/geometry.h"

namespace legato {

/// A frame aligned with the map's grid, with its origin near the sensor so that single precision is enough.
struct MapFrame {
  Pose from_world = Pose::Identity();
  std::array<std::int64_t, 3> root{};  ///< The coarsest voxel that has a corner at the origin.
  std::array<float, 3> sensor{};       ///< The sensor's position.
};

/// Points in a MapFrame, within kMapReach of its origin.
struct PointSpan {
  const float *x, *y, *z;
  int size;
};
constexpr float kMapReach = 4096;

/// A plane for each point: normal · p + offset = 0. `precision` is 1 / the variance of a point's distance from it, or
/// zero where there is no plane. `tilt` is the standard deviation of the normal's direction, rad.
template <typename Float>
struct PlaneSpan {
  Float *x, *y, *z, *offset, *precision, *tilt;

  PlaneSpan from(int i) const { return {x + i, y + i, z + i, offset + i, precision + i, tilt + i}; }
};

/// Planes fitted to the points in voxels. A voxel is split while that may give thinner planes, so their size follows
/// the scene. Memory is bounded by evicting the least recently seen voxels.
class PlaneMap {
 public:
  /// The coarsest voxels are 2^kDepth times the finest.
  static constexpr int kDepth = 4;
  static constexpr double kDefaultVoxelSize = 0.25;

  PlaneMap(double finest_voxel, size_t max_bytes);
  PlaneMap(PlaneMap&&) noexcept;
  PlaneMap& operator=(PlaneMap&&) noexcept;
  ~PlaneMap();

  MapFrame frame_near(const Vector3& position) const;

  /// The points affect the planes from the next call of refit.
  void insert(const MapFrame& frame, PointSpan points);
  /// Ends a batch of insertions that were seen from `sensor`, a place in the world.
  void refit(const Vector3& sensor);
  /// Finds the plane of each point. `radius` is the search radius, m.
  void match(const MapFrame& frame, PointSpan points, float radius, PlaneSpan<float> planes) const;

  /// The lidar's range noise, estimated from the planes, m.
  double noise() const;

  void clear();
  bool empty() const;
  size_t bytes() const;

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace legato
