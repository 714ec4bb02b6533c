#pragma once

#include <array>
#include <cstdint>
#include <limits>

#include "legato/map/plane_fit.h"

namespace legato {

/// A cube of the map, in one cache line. Its plane and its moments are about its centre.
struct alignas(64) Voxel {
  static constexpr float kNormalUnit = 1.0F / 32767;
  static constexpr float kSigmaUnit = 1e-4F;  // m
  static constexpr std::uint16_t kNever = std::numeric_limits<std::uint16_t>::max();

  std::array<Voxel, 8>* children = nullptr;  ///< The map owns them.
  Moments moments{};
  float offset = 0;
  std::array<std::int16_t, 3> normal{};  ///< Points to the side that was seen.
  std::uint16_t sigma = 0;               ///< Of a point's distance from the plane; zero if there is no plane.
  std::uint16_t next_fit = 6;            ///< The count at which to fit again.
  std::uint8_t dissent = 0;              ///< Rises with points that it turns away, and falls with the others.
  std::uint8_t fits : 7 = 0;
  /// A settled plane takes only the points that lie on it, so that passers-by do not spoil it.
  bool settled : 1 = false;

  float along_normal(float x, float y, float z) const {
    return kNormalUnit *
           (static_cast<float>(normal[0]) * x + static_cast<float>(normal[1]) * y + static_cast<float>(normal[2]) * z);
  }
  float deviation() const { return kSigmaUnit * static_cast<float>(sigma); }

  /// Fits the plane again. `sensor` is where the points were last seen from, and `size` the voxel's edge.
  /// True if smaller voxels may do better.
  bool refit(const Vector3& sensor, double size);
};

}  // namespace legato
