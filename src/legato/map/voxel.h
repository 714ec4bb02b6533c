#pragma once

#include <array>
#include <cstdint>
#include <memory>

#include "legato/map/plane_fit.h"

namespace legato {

/// A cube of the map. Its plane and its moments are about its centre.
struct Voxel {
  float normal_x = 0, normal_y = 0, normal_z = 0, offset = 0;  ///< The normal points to the side that was seen.
  float variance = 0;  ///< Of a point's distance from the plane; zero if there is no plane.
  /// A settled plane takes only points whose squared distance is below this, so that passers-by do not spoil it.
  float gate = 0;
  std::unique_ptr<std::array<Voxel, 8>> children;
  Moments moments;
  float next_fit = 6;        ///< The count at which to fit again.
  std::int16_t dissent = 0;  ///< Rises with points that fail the gate, and falls with the others.
  std::uint8_t fits = 0;

  float distance(float x, float y, float z) const { return normal_x * x + normal_y * y + normal_z * z + offset; }

  /// Whether a ray in this direction meets the side that was seen. The other side of a wall or a step is another
  /// surface.
  bool faces(const std::array<float, 3>& ray) const {
    return normal_x * ray[0] + normal_y * ray[1] + normal_z * ray[2] <= 0;
  }

  /// Fits the plane again. `sensor` is where the points were last seen from, and `size` the voxel's edge.
  /// True if smaller voxels may do better.
  bool refit(const Vector3& sensor, double size);
};

}  // namespace legato
