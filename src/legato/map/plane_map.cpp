#include "legato/map/plane_map.h"

#include <tsl/robin_map.h>

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>
#include <vector>

#include "legato/map/descent_kernels.h"
#include "legato/map/grid.h"
#include "legato/map/pool.h"

namespace legato {
namespace {

constexpr int kDepth = PlaneMap::kDepth;
/// Range noise of a common lidar, used until it is estimated from the planes, m.
constexpr double kFirstNoise = 0.02;
/// Lower limit of the range noise, m. Beam and pose errors are this large, but do not show within one plane.
constexpr double kLeastNoise = 0.015;
/// The range noise is this quantile of the planes' estimates. The thicker planes are rough or curved.
constexpr double kNoiseQuantile = 0.25;
/// Memory of the noise estimate, in planes.
constexpr double kNoiseMemory = 2000;
/// Marks a voxel that is waiting to be fitted.
constexpr std::uint16_t kDue = Voxel::kNever - 1;

static_assert(sizeof(Voxel) == 64);
using Children = std::array<Voxel, 8>;

struct Root {
  Voxel* voxel;
  bool seen = true;  ///< Since the last eviction pass reached it.
};

/// `root_for` gives the voxel of a key, or null.
template <typename RootFor>
void find_roots(PointBatch& batch, const MapFrame& frame, const RootFor& root_for) {
  for (int i = 0; i < batch.size; ++i) {
    const auto index = [&](int axis) { return frame.root[axis] + (batch.cells[axis][i] >> kDepth); };
    batch.roots[i] = root_for(cell_key(index(0), index(1), index(2)));
    __builtin_prefetch(batch.roots[i]);
  }
}

}  // namespace

struct PlaneMap::Impl {
  struct Due {
    Voxel* voxel;
    Vector3 centre;  ///< On the grid's axes, from the world's origin.
    int level;
  };
  /// With the table's slots, which are at most half full.
  static constexpr size_t kRootBytes = sizeof(Voxel) + 4 * sizeof(Root);

  Impl(double finest_voxel, size_t limit) : finest(static_cast<float>(finest_voxel)), max_bytes(limit) {}

  void split(Voxel& voxel) {
    voxel.children = children_pool.take();
    bytes += sizeof(Children);
  }

  void drop_children(const Voxel& voxel) {
    if (voxel.children == nullptr) return;
    for (const Voxel& child : *voxel.children) drop_children(child);
    children_pool.give_back(voxel.children);
    bytes -= sizeof(Children);
  }

  Voxel* root_for(std::uint64_t key) {
    auto found = roots.find(key);
    if (found == roots.end()) {
      queue.push_back(key);
      bytes += kRootBytes;
      found = roots.try_emplace(key, Root{root_pool.take()}).first;
    }
    found.value().seen = true;
    return found->second.voxel;
  }

  void learn_noise() {
    constexpr size_t kLeastPlanes = 16;
    if (noises.size() < kLeastPlanes) return;
    const auto count = static_cast<double>(noises.size());
    const auto quantile = noises.begin() + static_cast<std::ptrdiff_t>(kNoiseQuantile * count);
    std::nth_element(noises.begin(), quantile, noises.end());
    noise_evidence = std::min(noise_evidence, kNoiseMemory) + count;
    noise = std::max(kLeastNoise, std::lerp(noise, *quantile, count / noise_evidence));
    noises.clear();
  }

  /// Second-chance eviction: drops the oldest roots, but requeues those that were seen since the last pass.
  void evict() {
    while (bytes > max_bytes) {
      auto oldest = roots.find(queue.front());
      queue.pop_front();
      if (std::exchange(oldest.value().seen, false)) {
        queue.push_back(oldest->first);
      } else {
        drop_children(*oldest->second.voxel);
        root_pool.give_back(oldest->second.voxel);
        bytes -= kRootBytes;
        roots.erase(oldest);
      }
    }
  }

  float finest;
  size_t max_bytes;
  Matrix3 grid_from_world = tilted_grid_from_world();
  Pool<Voxel> root_pool;
  Pool<Children> children_pool;
  tsl::robin_map<std::uint64_t, Root, CellHash> roots;
  std::deque<std::uint64_t> queue;
  std::vector<Due> due;
  std::vector<Moments> moments;  ///< Of those.
  std::vector<PlaneFit> fits;
  size_t bytes = 0;
  double noise = kFirstNoise;
  double noise_evidence = 0;  ///< Number of planes in the noise estimate.
  std::vector<double> noises;
};

PlaneMap::PlaneMap(double finest_voxel, size_t max_bytes) : impl_(std::make_unique<Impl>(finest_voxel, max_bytes)) {}
PlaneMap::PlaneMap(PlaneMap&&) noexcept = default;
PlaneMap& PlaneMap::operator=(PlaneMap&&) noexcept = default;
PlaneMap::~PlaneMap() = default;

void PlaneMap::clear() { impl_ = std::make_unique<Impl>(impl_->finest, impl_->max_bytes); }
bool PlaneMap::empty() const { return impl_->roots.empty(); }
double PlaneMap::noise() const { return impl_->noise; }
size_t PlaneMap::bytes() const { return impl_->bytes; }

MapFrame PlaneMap::frame_near(const Vector3& position) const {
  const double size = impl_->finest * (1 << kDepth);
  const Vector3 on_grid = impl_->grid_from_world * position;
  MapFrame frame;
  frame.from_world.linear() = impl_->grid_from_world;
  for (int axis = 0; axis < 3; ++axis) {
    frame.root[axis] = std::llround(on_grid[axis] / size);
    frame.from_world.translation()[axis] = -size * static_cast<double>(frame.root[axis]);
    frame.sensor[axis] = static_cast<float>(on_grid[axis] + frame.from_world.translation()[axis]);
  }
  return frame;
}

void PlaneMap::insert(const MapFrame& frame, PointSpan points) {
  Impl& map = *impl_;
  for (int first = 0; first < points.size; first += PointBatch::kMostPoints) {
    PointBatch batch(frame, points, first, map.finest);
    find_roots(batch, frame, [&map](std::uint64_t key) { return map.root_for(key); });
    const auto grow = [&](Voxel& voxel, int i, int level) {
      if (voxel.moments.count >= static_cast<float>(voxel.next_fit)) {
        voxel.next_fit = kDue;
        const Eigen::Array3d cell(batch.cells[0][i] >> level, batch.cells[1][i] >> level, batch.cells[2][i] >> level);
        const Vector3 centre = (cell + 0.5) * (map.finest * static_cast<float>(1 << level));
        map.due.push_back({&voxel, centre - frame.from_world.translation(), level});
      }
      if (level >= kEagerLevel && voxel.children == nullptr && voxel.moments.count >= kEagerCount) map.split(voxel);
    };
    accumulate_points(batch, std::cref(grow));
  }
}

void PlaneMap::refit(const Vector3& sensor) {
  Impl& map = *impl_;
  const Vector3 on_grid = map.grid_from_world * sensor;
  // One that has been reset since it was queued has too few points.
  std::erase_if(map.due, [](const Impl::Due& due) { return due.voxel->moments.count < 3; });
  map.moments.clear();
  for (const Impl::Due& due : map.due) map.moments.push_back(due.voxel->moments);
  map.fits.resize(map.due.size());
  fit_planes(map.moments, map.fits);
  for (size_t i = 0; i < map.due.size(); ++i) {
    const auto& [voxel, centre, level] = map.due[i];
    const auto [thick, noise] =
        voxel->refit(map.fits[i], on_grid - centre, map.finest * static_cast<float>(1 << level), map.noise);
    if (noise > 0) map.noises.push_back(noise);
    if (thick && level > 0 && voxel->children == nullptr) map.split(*voxel);
  }
  map.due.clear();
  map.learn_noise();
  map.evict();
}

void PlaneMap::match(const MapFrame& frame, PointSpan points, float radius, PlaneSpan<float> planes) const {
  const Impl& map = *impl_;
  const auto root_for = [&map](std::uint64_t key) {
    const auto found = map.roots.find(key);
    return found == map.roots.end() ? nullptr : found->second.voxel;
  };
  for (int first = 0; first < points.size; first += PointBatch::kMostPoints) {
    PointBatch batch(frame, points, first, map.finest);
    find_roots(batch, frame, root_for);
    match_planes(batch, radius, planes.from(first));
  }
}

}  // namespace legato
