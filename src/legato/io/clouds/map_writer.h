#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "legato/core/geometry.h"
#include "legato/core/measurements.h"
#include "legato/io/clouds/cloud_writer.h"

namespace legato {

/// Accumulates a map of any size on disk, keeping the first point in each voxel.
///
/// The filled voxels are kept in a fixed-size cache, which evicts the least recently seen. So a place that is visited
/// again after a long way may be filled twice, but no place is ever left out.
class MapWriter {
 public:
  /// 16 MB, for about 160,000 m² of surface in 0.1 m voxels.
  static constexpr size_t kDefaultBlocks = 1 << 20;

  /// `blocks`, a power of two of at least 4, is how many cubes of 4×4×4 voxels are remembered.
  MapWriter(const std::filesystem::path& folder, double voxel_size, size_t blocks = kDefaultBlocks);

  /// The points must be finite.
  void add(const Pose& world_from_points, std::span<const Point> points);

  std::uint64_t size() const { return size_; }
  /// No point is farther than this from the origin.
  double reach() const { return reach_; }
  /// Passes all points to `take` in batches, rotated about the origin.
  void read(const Matrix3& rotation, const std::function<void(std::span<const CloudPoint>)>& take);

 private:
  /// A point as an offset from its scan's origin, where a float is exact enough however far that is.
  struct Offset {
    float x, y, z, intensity;
  };
  struct Voxel {
    std::uint64_t block;  ///< Its block's key, never 0.
    std::uint64_t bit;    ///< Its bit in the block's mask.
  };
  /// Four blocks with a bit for each filled voxel, the latest seen first. One cache line.
  struct alignas(64) Set {
    std::array<std::uint64_t, 4> keys{};
    std::array<std::uint64_t, 4> filled{};
  };

  Voxel voxel_at(const Vector3& position) const;
  Set& set_of(const Voxel& voxel);
  /// True if the voxel was empty.
  bool fill(const Voxel& voxel);

  Spool spool_;
  double voxels_per_metre_;
  std::vector<Set> sets_;
  std::vector<Offset> offsets_;
  std::vector<Voxel> voxels_;
  std::uint64_t size_ = 0;
  double reach_ = 0;
};

}  // namespace legato
