#include "legato/map/plane_map.h"

#include <tsl/robin_map.h>

#include <algorithm>
#include <cmath>
#include <deque>
#include <limits>
#include <utility>
#include <vector>

#include "legato/core/lie.h"
#include "legato/map/voxel.h"

namespace legato {
namespace {

constexpr int kDepth = PlaneMap::kDepth;
/// Voxels of this level and above (0 is the finest) are split as soon as they have kEagerCount points, flat or not.
constexpr int kEagerLevel = 3;
constexpr float kEagerCount = 12;
/// A smaller plane has a noisier normal, so it must have less than this share of the variance to be preferred.
constexpr float kFinerGain = 0.7F;
/// A settled voxel starts afresh when one in kDissentStep + 1 of its points fails the gate for long enough.
constexpr int kDissentStep = 4;
constexpr int kBackSideStep = 40;
constexpr int kMostDissent = 400;

using Children = std::array<Voxel, 8>;

struct Root {
  Voxel voxel;
  bool seen = true;  ///< Since eviction last came by.
};

struct KeyHash {
  size_t operator()(std::uint64_t key) const { return (key * 0x9E3779B97F4A7C15ULL) >> 32; }
};

/// A point's finest voxel, and its way down from the root.
class Descent {
 public:
  Descent(float x, float y, float z, float finest) : x_(x), y_(y), z_(z), finest_(finest) {
    const float per_metre = 1 / finest;
    cell_ = {floor(x * per_metre), floor(y * per_metre), floor(z * per_metre)};
  }

  /// 21 bits an axis. Places that share a key are thousands of kilometres apart.
  std::uint64_t key(const MapFrame& frame) const {
    const auto part = [&](int axis) {
      return static_cast<std::uint64_t>(frame.root[axis] + (cell_[axis] >> kDepth)) & 0x1FFFFF;
    };
    return part(0) | part(1) << 21 | part(2) << 42;
  }

  std::array<float, 3> ray(const MapFrame& frame) const {
    return {x_ - frame.sensor[0], y_ - frame.sensor[1], z_ - frame.sensor[2]};
  }

  /// The point about the centre of its voxel at that level.
  std::array<float, 3> local(int level) const {
    const float size = finest_ * static_cast<float>(1 << level);
    const auto centre = [&](int axis) { return (static_cast<float>(cell_[axis] >> level) + 0.5F) * size; };
    return {x_ - centre(0), y_ - centre(1), z_ - centre(2)};
  }

  /// Which child of its voxel at that level holds it.
  int child(int level) const {
    return (cell_[0] >> (level - 1) & 1) | (cell_[1] >> (level - 1) & 1) << 1 | (cell_[2] >> (level - 1) & 1) << 2;
  }

 private:
  static int floor(float value) {
    const int whole = static_cast<int>(value);
    return whole - static_cast<int>(value < static_cast<float>(whole));
  }

  float x_, y_, z_, finest_;
  std::array<int, 3> cell_{};
};

size_t bytes_below(const Voxel& voxel) {
  if (!voxel.children) return 0;
  size_t bytes = sizeof(Children);
  for (const Voxel& child : *voxel.children) bytes += bytes_below(child);
  return bytes;
}

/// Whether the voxel takes a point, given about its centre.
bool admits(Voxel& voxel, float x, float y, float z, const std::array<float, 3>& ray) {
  if (voxel.variance == 0) return true;
  const float distance = voxel.distance(x, y, z);
  const bool faces = voxel.faces(ray);
  if (faces && (voxel.gate == 0 || distance * distance < voxel.gate)) {
    voxel.dissent = static_cast<std::int16_t>(std::max(0, voxel.dissent - 1));
    return voxel.next_fit != std::numeric_limits<float>::infinity();
  }
  voxel.dissent = static_cast<std::int16_t>(voxel.dissent + (faces ? kDissentStep : kBackSideStep));
  if (voxel.dissent > kMostDissent) voxel = {.children = std::move(voxel.children), .moments = {}};
  return false;
}

}  // namespace

struct PlaneMap::Impl {
  struct Due {
    Voxel* voxel;
    Vector3 centre;  ///< On the grid's axes, from the world's origin.
    int level;
  };
  /// With the table's slots, which are at most half full.
  static constexpr size_t kRootBytes = sizeof(Root) + 96;

  Impl(double finest_voxel, size_t limit) : finest(static_cast<float>(finest_voxel)), max_bytes(limit) {}

  void split(Voxel& voxel) {
    voxel.children = std::make_unique<Children>();
    bytes += sizeof(Children);
  }

  Root& root_for(std::uint64_t key) {
    const auto found = roots.find(key);
    if (found != roots.end()) return *found->second;
    queue.push_back(key);
    bytes += kRootBytes;
    return *roots.emplace(key, std::make_unique<Root>()).first->second;
  }

  /// Drops the oldest roots, but gives each that was seen since its last turn another.
  void evict() {
    while (bytes > max_bytes) {
      const auto oldest = roots.find(queue.front());
      queue.pop_front();
      if (std::exchange(oldest->second->seen, false)) {
        queue.push_back(oldest->first);
      } else {
        bytes -= kRootBytes + bytes_below(oldest->second->voxel);
        roots.erase(oldest);
      }
    }
  }

  float finest;
  size_t max_bytes;
  /// Walls and floors tend to lie along the world's axes. Where one runs along a voxel's face, noise sorts its points
  /// into the two sides and biases both planes. On a tilted grid that is rare.
  Matrix3 grid_from_world = so3::exp({0.17, -0.13, 0.21});
  tsl::robin_map<std::uint64_t, std::unique_ptr<Root>, KeyHash> roots;
  std::deque<std::uint64_t> queue;
  std::vector<Due> due;
  size_t bytes = 0;
};

PlaneMap::PlaneMap(double finest_voxel, size_t max_bytes) : impl_(std::make_unique<Impl>(finest_voxel, max_bytes)) {}
PlaneMap::PlaneMap(PlaneMap&&) noexcept = default;
PlaneMap& PlaneMap::operator=(PlaneMap&&) noexcept = default;
PlaneMap::~PlaneMap() = default;

void PlaneMap::clear() { impl_ = std::make_unique<Impl>(impl_->finest, impl_->max_bytes); }
bool PlaneMap::empty() const { return impl_->roots.empty(); }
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
  for (int i = 0; i < points.size; ++i) {
    const Descent descent(points.x[i], points.y[i], points.z[i], map.finest);
    Root& root = map.root_for(descent.key(frame));
    root.seen = true;
    Voxel* voxel = &root.voxel;
    for (int level = kDepth;; --level) {
      const auto [x, y, z] = descent.local(level);
      if (admits(*voxel, x, y, z, descent.ray(frame))) {
        voxel->moments.add(x, y, z);
        if (voxel->moments.count >= voxel->next_fit) {
          voxel->next_fit = std::numeric_limits<float>::max();
          const Vector3 centre(points.x[i] - x, points.y[i] - y, points.z[i] - z);
          map.due.push_back({voxel, centre - frame.from_world.translation(), level});
        }
      }
      if (!voxel->children) {
        if (level < kEagerLevel || voxel->moments.count < kEagerCount) break;
        map.split(*voxel);
      }
      voxel = &(*voxel->children)[descent.child(level)];
    }
  }
}

void PlaneMap::refit(const Vector3& sensor) {
  Impl& map = *impl_;
  const Vector3 on_grid = map.grid_from_world * sensor;
  for (const auto& [voxel, centre, level] : map.due) {
    if (voxel->moments.count < 3) continue;  // It has started afresh since.
    const bool thick = voxel->refit(on_grid - centre, map.finest * static_cast<float>(1 << level));
    if (thick && level > 0 && !voxel->children) map.split(*voxel);
  }
  map.due.clear();
  map.evict();
}

void PlaneMap::match(const MapFrame& frame, PointSpan points, float slack, PlaneSpan<float> planes) const {
  const Impl& map = *impl_;
  const Voxel none;
  for (int i = 0; i < points.size; ++i) {
    const Descent descent(points.x[i], points.y[i], points.z[i], map.finest);
    const auto found = map.roots.find(descent.key(frame));
    const Voxel* voxel = found == map.roots.end() ? &none : &found->second->voxel;
    const Voxel* best = &none;
    float best_distance = 0, to_beat = std::numeric_limits<float>::infinity();
    for (int level = kDepth;; --level) {
      if (voxel->variance > 0 && voxel->faces(descent.ray(frame))) {
        const auto [x, y, z] = descent.local(level);
        const float distance = voxel->distance(x, y, z);
        // A plane that the point is far from gives way to any other, however thin it is.
        const float cost = std::max(voxel->variance, distance * distance / 9 - slack * slack);
        if (cost < to_beat) {
          best = voxel;
          best_distance = distance;
          to_beat = kFinerGain * cost;
        }
      }
      if (!voxel->children) break;
      voxel = &(*voxel->children)[descent.child(level)];
    }
    planes.x[i] = best->normal_x;
    planes.y[i] = best->normal_y;
    planes.z[i] = best->normal_z;
    planes.offset[i] =
        best_distance - (best->normal_x * points.x[i] + best->normal_y * points.y[i] + best->normal_z * points.z[i]);
    planes.precision[i] = best == &none ? 0 : 1 / best->variance;
  }
}

}  // namespace legato
