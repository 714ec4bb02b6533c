#include "legato/io/clouds/map_writer.h"

#include <algorithm>

#include "legato/io/clouds/huge_pages.h"

namespace legato {
namespace {

/// The header before each scan's points in the spool.
struct Piece {
  std::array<double, 3> origin;
  std::uint64_t count;
};

}  // namespace

MapWriter::MapWriter(const std::filesystem::path& folder, double voxel_size, size_t blocks)
    : spool_(folder), voxels_per_metre_(1 / voxel_size) {
  sets_.reserve(blocks / 4);
  prefer_huge_pages(sets_.data(), sets_.capacity() * sizeof(Set));
  sets_.resize(blocks / 4);
}

MapWriter::Voxel MapWriter::voxel_at(const Vector3& position) const {
  // The shift makes truncation a floor. Its fraction keeps borders off round coordinates, where floors and walls lie.
  constexpr double kShift = 0x1p36 + 0.382;
  constexpr std::uint64_t kMask = (1 << 21) - 1;
  std::uint64_t block = 1;
  std::uint64_t place = 0;
  for (int axis = 0; axis < 3; ++axis) {
    const auto index =
        static_cast<std::uint64_t>(static_cast<std::int64_t>(position[axis] * voxels_per_metre_ + kShift));
    block = block << 21 | (index >> 2 & kMask);
    place = place << 2 | (index & 3);
  }
  return {block, std::uint64_t{1} << place};
}

MapWriter::Set& MapWriter::set_of(const Voxel& voxel) {
  constexpr std::uint64_t kGolden = 0x9E3779B97F4A7C15;
  return sets_[((voxel.block ^ voxel.block >> 29) * kGolden >> 36) & (sets_.size() - 1)];
}

bool MapWriter::fill(const Voxel& voxel) {
  Set& set = set_of(voxel);
  size_t way = 0;
  while (way < 3 && set.keys[way] != voxel.block) ++way;
  const std::uint64_t before = set.keys[way] == voxel.block ? set.filled[way] : 0;
  for (; way > 0; --way) {
    set.keys[way] = set.keys[way - 1];
    set.filled[way] = set.filled[way - 1];
  }
  set.keys[0] = voxel.block;
  set.filled[0] = before | voxel.bit;
  return (before & voxel.bit) == 0;
}

void MapWriter::add(const Pose& world_from_points, std::span<const Point> points) {
  const Matrix3 rotation = world_from_points.linear();
  const Vector3 origin = world_from_points.translation();
  offsets_.resize(points.size());
  voxels_.resize(points.size());
  double squared_range = 0;
  for (size_t i = 0; i < points.size(); ++i) {
    const Vector3 offset = rotation * Vector3(points[i].x, points[i].y, points[i].z);
    squared_range = std::max(squared_range, offset.squaredNorm());
    offsets_[i] = {static_cast<float>(offset.x()), static_cast<float>(offset.y()), static_cast<float>(offset.z()),
                   points[i].intensity};
    voxels_[i] = voxel_at(origin + offset);
  }

  constexpr size_t kLookAhead = 24;
  size_t kept = 0;
  for (size_t i = 0; i < points.size(); ++i) {
    if (i + kLookAhead < points.size()) __builtin_prefetch(&set_of(voxels_[i + kLookAhead]), 1);
    offsets_[kept] = offsets_[i];
    kept += fill(voxels_[i]) ? 1 : 0;
  }
  if (kept == 0) return;

  const Piece piece{{origin.x(), origin.y(), origin.z()}, kept};
  spool_.write(bytes_of(std::span(&piece, 1)));
  spool_.write(bytes_of(std::span(offsets_.data(), kept)));
  size_ += kept;
  reach_ = std::max(reach_, origin.norm() + std::sqrt(squared_range));
}

void MapWriter::read(const Matrix3& rotation, const std::function<void(std::span<const CloudPoint>)>& take) {
  spool_.rewind();
  std::vector<CloudPoint> points;
  for (Piece piece{}; spool_.read(std::span(&piece, 1));) {
    offsets_.resize(piece.count);
    points.resize(piece.count);
    spool_.read(std::span(offsets_));
    const Vector3 origin(piece.origin.data());
    for (size_t i = 0; i < points.size(); ++i) {
      const Vector3 position = rotation * (origin + Vector3(offsets_[i].x, offsets_[i].y, offsets_[i].z));
      points[i] = {position.x(), position.y(), position.z(), offsets_[i].intensity};
    }
    take(points);
  }
}

}  // namespace legato
