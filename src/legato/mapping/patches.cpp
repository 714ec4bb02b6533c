#include "legato/mapping/patches.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <array>
#include <cstdint>

#include "legato/map/grid.h"

namespace legato::mapping {
namespace {

/// The finest voxel, m. The coarsest is 2^kTopLevel times as large.
constexpr float kFinestPatch = 0.25F;
constexpr int kTopLevel = 4;
constexpr int kKeyBits = 10;
/// Fewer points do not show whether they are flat.
constexpr size_t kLeastPatchPoints = 8;
/// A coarsest voxel with this many points is split even if it is flat, because its parts follow a curve better.
constexpr size_t kSplitTopPoints = 100;
/// A patch is at least this many times as wide as it is thick.
constexpr double kLeastFlatness = 3;
/// And its width, as a standard deviation, is at least this fraction of its voxel. One beam's trace is a line.
constexpr double kLeastWidth = 0.08;
/// The cosine of the largest angle of incidence. One beam's trace across a corner is flat, and contains the rays.
constexpr double kLeastIncidence = 0.04;
/// The part of the points' variance that is the surface's shape, and so does not average out.
constexpr double kSharedThickness = 0.1;
/// The errors that a patch's points share: the odometry's within a keyframe, m, and the beams' directions, rad.
constexpr double kLeastPatchSigma = 0.002, kBeamSigma = 3e-4;

struct Keyed {
  std::uint32_t key, index;
};

/// Puts two zero bits after each of ten.
std::uint32_t spread_bits(std::uint32_t v) {
  v = (v | v << 16) & 0x030000FF;
  v = (v | v << 8) & 0x0300F00F;
  v = (v | v << 4) & 0x030C30C3;
  return (v | v << 2) & 0x09249249;
}

/// In Morton order, so that each voxel of each level is a range.
std::vector<Keyed> sort_by_voxel(const SeenPoints& seen) {
  // The grid is fixed in the world, so that neighbouring keyframes cut a surface into the same patches.
  const Matrix3 grid_from_world = tilted_grid_from_world() / kFinestPatch;
  const Eigen::Array3d origin = (grid_from_world * seen.origin).array() / (1 << kTopLevel);
  const Eigen::Array3f shift = ((origin - origin.round()) * (1 << kTopLevel) + (1 << (kKeyBits - 1))).cast<float>();
  const Eigen::Matrix3f to_grid = grid_from_world.cast<float>();
  std::vector<Keyed> keyed;
  keyed.reserve(seen.points.size());
  for (std::uint32_t i = 0; i < seen.points.size(); ++i) {
    const Eigen::Array3f cell = (to_grid * seen.points[i].position).array() + shift;
    if (!((cell >= 0).all() && (cell < (1 << kKeyBits)).all())) continue;
    const auto bits = [&](int axis) { return spread_bits(static_cast<std::uint32_t>(cell[axis])) << axis; };
    keyed.push_back({bits(0) | bits(1) | bits(2), i});
  }
  // A radix sort, which is five times as fast here as std::sort.
  std::vector<Keyed> sorted(keyed.size());
  for (int low = 0; low < 3 * kKeyBits; low += kKeyBits) {
    const auto digit = [low](const Keyed& point) { return point.key >> low & ((1 << kKeyBits) - 1); };
    std::array<std::uint32_t, (1 << kKeyBits) + 1> starts{};
    for (const Keyed& point : keyed) ++starts[digit(point) + 1];
    for (size_t i = 1; i < starts.size(); ++i) starts[i] += starts[i - 1];
    for (const Keyed& point : keyed) sorted[starts[digit(point)]++] = point;
    keyed.swap(sorted);
  }
  return keyed;
}

class PatchFinder {
 public:
  PatchFinder(const SeenPoints& seen, double noise, std::vector<LidarSlopes>* slopes)
      : seen_(seen), noise_(noise), slopes_(slopes) {}

  /// Adds the patches of each voxel of a level.
  void split(std::span<const Keyed> points, int level) {
    for (size_t begin = 0, end = 0; begin < points.size(); begin = end) {
      while (end < points.size() && points[end].key >> 3 * level == points[begin].key >> 3 * level) ++end;
      if (end - begin >= kLeastPatchPoints) add_voxel(points.subspan(begin, end - begin), level);
    }
  }

  std::vector<Patch> patches;

 private:
  void add_voxel(std::span<const Keyed> points, int level) {
    if (level == kTopLevel && points.size() >= kSplitTopPoints) return split(points, level - 1);
    const Eigen::Vector3f first = seen_.points[points[0].index].position;
    Eigen::Vector3f sum = Eigen::Vector3f::Zero(), viewpoints = sum;
    Eigen::Matrix3f squares = Eigen::Matrix3f::Zero();
    for (const Keyed& keyed : points) {
      const SeenPoints::Point& point = seen_.points[keyed.index];
      const Eigen::Vector3f offset = point.position - first;
      sum += offset;
      squares += offset * offset.transpose();
      viewpoints += seen_.viewpoints[point.viewpoint].position;
    }
    const auto count = static_cast<double>(points.size());
    const Vector3 mean = sum.cast<double>() / count, centre = first.cast<double>() + mean;
    Eigen::SelfAdjointEigenSolver<Matrix3> axes;
    axes.computeDirect(squares.cast<double>() / count - mean * mean.transpose());
    const Vector3 spread = axes.eigenvalues().cwiseMax(0).cwiseSqrt();
    const double thickness = spread[0] * std::sqrt(count / (count - 3));
    const Vector3 ray = viewpoints.cast<double>() / count - centre;
    const Vector3 major = spread[2] * axes.eigenvectors().col(2), minor = spread[1] * axes.eigenvectors().col(1);
    const double incidence = major.cross(minor).normalized().dot(ray.normalized());
    const bool flat = spread[1] > kLeastFlatness * thickness && spread[1] > kLeastWidth * kFinestPatch * (1 << level) &&
                      std::abs(incidence) > kLeastIncidence;

    const size_t before = patches.size();
    const bool thin = thickness < noise_;
    if (level > 0 && !(flat && thin)) split(points, level - 1);
    // A thick patch is better than none, as on a trunk or on grass.
    if (!flat || patches.size() > before || (!thin && level > 2)) return;
    const double sigma = std::sqrt(thickness * thickness * (1 / count + kSharedThickness) +
                                   kLeastPatchSigma * kLeastPatchSigma + kBeamSigma * kBeamSigma * ray.squaredNorm());
    patches.push_back({centre.cast<float>(), major.cast<float>(),
                       (incidence > 0 ? minor : Vector3(-minor)).cast<float>(), static_cast<float>(sigma)});
    if (slopes_ != nullptr) slopes_->push_back(mean_slopes(points, patches.back().normal()));
  }

  LidarSlopes mean_slopes(std::span<const Keyed> points, const Eigen::Vector3f& normal) const {
    LidarSlopes sum = LidarSlopes::Zero();
    for (const Keyed& keyed : points) {
      const SeenPoints::Point& point = seen_.points[keyed.index];
      const SeenPoints::Viewpoint& from = seen_.viewpoints[point.viewpoint];
      if (from.primary)
        sum += lidar_slopes(from.lidar_from_world * (point.position - from.position), from.lidar_from_world * normal);
    }
    return sum / static_cast<float>(points.size());
  }

  const SeenPoints& seen_;
  double noise_;
  std::vector<LidarSlopes>* slopes_;
};

}  // namespace

std::vector<Patch> find_patches(const SeenPoints& seen, double noise, const Pose& world_from_frame,
                                std::vector<LidarSlopes>* slopes) {
  PatchFinder finder(seen, noise, slopes);
  finder.split(sort_by_voxel(seen), kTopLevel);
  const Eigen::Isometry3f to_frame = (world_from_frame.inverse() * Eigen::Translation3d(seen.origin)).cast<float>();
  std::vector<Patch> patches;
  patches.reserve(finder.patches.size());
  for (const Patch& patch : finder.patches) patches.push_back(patch.moved(to_frame));
  return patches;
}

}  // namespace legato::mapping
