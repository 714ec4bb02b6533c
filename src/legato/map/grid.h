#pragma once

#include <cstdint>

#include "legato/core/lie.h"

// What the grids of voxels have in common.
namespace legato {

/// Walls and floors tend to lie along the world's axes. Where one runs along a voxel's face, noise sorts its points
/// into the two sides and biases both planes. On a tilted grid that is rare.
inline Matrix3 tilted_grid_from_world() { return so3::exp({0.17, -0.13, 0.21}); }

/// 21 bits an axis, so cells that share a key are two million cells apart.
constexpr std::uint64_t cell_key(std::int64_t x, std::int64_t y, std::int64_t z) {
  const auto bits = [](std::int64_t index) { return static_cast<std::uint64_t>(index) & 0x1FFFFF; };
  return bits(x) | bits(y) << 21 | bits(z) << 42;
}

/// The key of the cell whose centre is nearest to a point, which is given in cells.
inline std::uint64_t nearest_cell(const Vector3& point) {
  // The offset makes the conversion round down, and is a multiple of the keys' period.
  const auto index = [](double x) { return static_cast<std::int64_t>(x + (0x1p40 + 0.5)); };
  return cell_key(index(point.x()), index(point.y()), index(point.z()));
}

/// Every axis reaches the low bits, which are the ones that a table uses.
struct CellHash {
  size_t operator()(std::uint64_t key) const { return ((key ^ key >> 31) * 0x9E3779B97F4A7C15ULL) >> 36; }
};

}  // namespace legato
