#pragma once

#include <array>
#include <cstdint>
#include <limits>

#include "legato/map/fit_kernels.h"

namespace legato {

/// A cube of the map, in one cache line. Its plane and its moments are about its centre.
/// descent_kernels.cpp relies on the order of the members.
struct alignas(64) Voxel {
  static constexpr float kNormalUnit = 1.0F / 32767;
  static constexpr float kSigmaUnit = 1e-4F;  // m
  static constexpr std::uint16_t kNever = std::numeric_limits<std::uint16_t>::max();

  /// Each is 2/3 of the one before, rad.
  static constexpr std::array<float, 16> kTilts = [] {
    std::array<float, 16> tilts{0.3F};
    for (size_t i = 1; i < tilts.size(); ++i) tilts[i] = tilts[i - 1] / 1.5F;
    return tilts;
  }();

  std::array<Voxel, 8>* children = nullptr;  ///< The map owns them.
  Moments moments{};
  float offset = 0;
  std::array<std::int16_t, 3> normal{};  ///< Points to the side that was seen.
  std::uint16_t sigma = 0;               ///< Standard deviation of a point's distance; zero if there is no plane.
  std::uint16_t next_fit = 6;            ///< The count at which to fit again.
  std::uint8_t outliers = 0;             ///< Outlier count: rises with each outlier, and falls with each inlier.
  std::uint8_t fits : 3 = 0;
  std::uint8_t tilt : 4 = 0;  ///< The normal's standard deviation, as an index into kTilts.
  /// A settled plane accepts only inliers, so that moving objects do not corrupt it.
  bool settled : 1 = false;

  float along_normal(float x, float y, float z) const {
    return kNormalUnit *
           (static_cast<float>(normal[0]) * x + static_cast<float>(normal[1]) * y + static_cast<float>(normal[2]) * z);
  }
  float deviation() const { return kSigmaUnit * static_cast<float>(sigma); }

  struct Refit {
    bool thick;    ///< Smaller voxels may do better.
    double noise;  ///< The range noise estimated from this plane, or zero if it gives no estimate.
  };
  /// Takes a new fit to its moments. `sensor` is where the points were last seen from, and `size` the voxel's edge.
  /// `noise` is the lidar's range noise, m.
  Refit refit(const PlaneFit& fit, const Vector3& sensor, double size, double noise);
};

}  // namespace legato
