#include "legato/map/plane_map.h"

#include <tsl/robin_map.h>

#include <algorithm>
#include <cmath>
#include <deque>
#include <limits>
#include <utility>
#include <vector>

#include "legato/core/lie.h"
#include "legato/map/pool.h"
#include "legato/map/voxel.h"

namespace legato {
namespace {

constexpr int kDepth = PlaneMap::kDepth;
/// Voxels of this level and above (0 is the finest) are split as soon as they have kEagerCount points, flat or not.
constexpr int kEagerLevel = 3;
constexpr float kEagerCount = 12;
/// A smaller plane has a noisier normal, so it must have less than this share of the variance to be preferred.
constexpr float kFinerGain = 0.7F;
/// A settled plane accepts points within this many standard deviations. The others are outliers.
constexpr float kGate = 4;
/// An outlier adds this to a voxel's outlier count, and an inlier subtracts 1. So the count rises when more than one in
/// kOutlierStep + 1 points is an outlier.
constexpr int kOutlierStep = 3;
/// A point seen from behind adds this, because the other side of a wall or a step is another surface.
constexpr int kBackSideStep = 25;
/// A voxel is reset when its outlier count exceeds this.
constexpr int kMostOutliers = 250;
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

struct KeyHash {
  size_t operator()(std::uint64_t key) const { return (key * 0x9E3779B97F4A7C15ULL) >> 32; }
};

/// Octree traversal for a batch of points. All points descend one level before any descends the next, so that their
/// voxels are prefetched together.
class Descent {
 public:
  static constexpr int kMostPoints = 256;

  struct Visit {
    Voxel* voxel;
    int point;
  };
  /// A point relative to its voxel and that voxel's plane.
  struct Place {
    float x, y, z;  ///< About the voxel's centre.
    float distance;
    bool faces;  ///< It is not seen from behind.
  };

  Descent(const MapFrame& frame, PointSpan points, int first, float finest)
      : frame_(frame),
        coordinates_{points.x + first, points.y + first, points.z + first},
        size_(std::min(kMostPoints, points.size - first)),
        finest_(finest) {
    const float per_metre = 1 / finest;
    for (int axis = 0; axis < 3; ++axis) {
      for (int i = 0; i < size_; ++i) {
        const float value = coordinates_[axis][i] * per_metre;
        const int whole = static_cast<int>(value);
        cells_[axis][i] = whole - static_cast<int>(value < static_cast<float>(whole));
      }
    }
  }

  int size() const { return size_; }

  /// `root_for` gives the voxel of a key, or null. `visit` is given a point, its voxel, its Place there and the level.
  template <typename RootFor, typename Visitor>
  void run(const RootFor& root_for, const Visitor& visit) {
    int count = 0;
    std::uint64_t last_key = ~std::uint64_t{0};
    Voxel* root = nullptr;
    for (int i = 0; i < size_; ++i) {
      const std::uint64_t here = key(i);
      if (here != std::exchange(last_key, here)) root = root_for(here);
      __builtin_prefetch(root);
      visits_[count] = {root, i};
      count += static_cast<int>(root != nullptr);
    }
    for (int level = kDepth; count > 0; --level) {
      const int end = std::exchange(count, 0), below = std::max(level - 1, 0);
      for (int v = 0; v < end; ++v) {
        const auto [voxel, i] = visits_[v];
        visit(i, *voxel, place(i, *voxel, level), level);
        const int child =
            (cells_[0][i] >> below & 1) | (cells_[1][i] >> below & 1) << 1 | (cells_[2][i] >> below & 1) << 2;
        Voxel* next = voxel->children != nullptr ? voxel->children->data() + child : voxel;
        __builtin_prefetch(next);
        visits_[count] = {next, i};
        count += static_cast<int>(next != voxel);
      }
    }
  }

 private:
  /// 21 bits an axis. Places that share a key are thousands of kilometres apart.
  std::uint64_t key(int i) const {
    const auto part = [&](int axis) {
      return static_cast<std::uint64_t>(frame_.root[axis] + (cells_[axis][i] >> kDepth)) & 0x1FFFFF;
    };
    return part(0) | part(1) << 21 | part(2) << 42;
  }

  Place place(int i, const Voxel& voxel, int level) const {
    const float size = finest_ * static_cast<float>(1 << level);
    const auto local = [&](int axis) {
      return coordinates_[axis][i] - (static_cast<float>(cells_[axis][i] >> level) + 0.5F) * size;
    };
    const auto ray = [&](int axis) { return coordinates_[axis][i] - frame_.sensor[axis]; };
    const float x = local(0), y = local(1), z = local(2);
    return {x, y, z, voxel.along_normal(x, y, z) + voxel.offset, voxel.along_normal(ray(0), ray(1), ray(2)) <= 0};
  }

  const MapFrame& frame_;
  std::array<const float*, 3> coordinates_;
  int size_;
  float finest_;
  std::array<std::array<int, kMostPoints>, 3> cells_;
  std::array<Visit, kMostPoints> visits_;
};

/// Whether the voxel accepts a point as an inlier. Updates its outlier count.
bool admits(Voxel& voxel, const Descent::Place& place) {
  const float gate = voxel.settled ? kGate * voxel.deviation() : kMapReach;
  if (place.faces && std::abs(place.distance) < gate) [[likely]] {
    voxel.outliers -= static_cast<int>(voxel.outliers > 0);
    return true;
  }
  const int outliers = voxel.outliers + (place.faces ? kOutlierStep : kBackSideStep);
  voxel.outliers = static_cast<std::uint8_t>(outliers);
  if (outliers > kMostOutliers) voxel = Voxel{.children = voxel.children};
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
  /// Walls and floors tend to lie along the world's axes. Where one runs along a voxel's face, noise sorts its points
  /// into the two sides and biases both planes. On a tilted grid that is rare.
  Matrix3 grid_from_world = so3::exp({0.17, -0.13, 0.21});
  Pool<Voxel> root_pool;
  Pool<Children> children_pool;
  tsl::robin_map<std::uint64_t, Root, KeyHash> roots;
  std::deque<std::uint64_t> queue;
  std::vector<Due> due;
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
  for (int first = 0; first < points.size; first += Descent::kMostPoints) {
    const auto visit = [&](int i, Voxel& voxel, const Descent::Place& place, int level) {
      if (!admits(voxel, place)) return;
      if (voxel.next_fit != Voxel::kNever) voxel.moments.add(place.x, place.y, place.z);
      if (voxel.moments.count >= static_cast<float>(voxel.next_fit) && voxel.next_fit < kDue) [[unlikely]] {
        voxel.next_fit = kDue;
        const Vector3 centre(points.x[first + i] - place.x, points.y[first + i] - place.y,
                             points.z[first + i] - place.z);
        map.due.push_back({&voxel, centre - frame.from_world.translation(), level});
      }

      if (level >= kEagerLevel && voxel.children == nullptr && voxel.moments.count >= kEagerCount) [[unlikely]]
        map.split(voxel);
    };
    Descent(frame, points, first, map.finest).run([&map](std::uint64_t key) { return map.root_for(key); }, visit);
  }
}

void PlaneMap::refit(const Vector3& sensor) {
  Impl& map = *impl_;
  const Vector3 on_grid = map.grid_from_world * sensor;
  for (const auto& [voxel, centre, level] : map.due) {
    if (voxel->moments.count < 3) continue;  // It has been reset since it was queued.
    const auto [thick, noise] = voxel->refit(on_grid - centre, map.finest * static_cast<float>(1 << level), map.noise);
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
  struct Best {
    const Voxel* voxel;
    float distance, to_beat;
  };
  const Voxel none;
  std::array<Best, Descent::kMostPoints> bests;
  const auto visit = [&](int i, const Voxel& voxel, const Descent::Place& place, int /*level*/) {
    // Any other plane is preferred to one that is far from the point, however thin that one is.
    const float variance = voxel.deviation() * voxel.deviation(), squared = place.distance * place.distance;
    const float cost = std::max(variance, squared / 9 - radius * radius);
    const int better =
        static_cast<int>(voxel.sigma > 0) & static_cast<int>(place.faces) & static_cast<int>(cost < bests[i].to_beat);
    // Chosen by index, as a branch here would be mispredicted half of the time.
    const std::array<Best, 2> choices{bests[i], Best{&voxel, place.distance, kFinerGain * cost}};
    bests[i] = choices[better];
  };
  for (int first = 0; first < points.size; first += Descent::kMostPoints) {
    Descent descent(frame, points, first, map.finest);
    std::fill_n(bests.begin(), descent.size(), Best{&none, 0, std::numeric_limits<float>::infinity()});
    descent.run(root_for, visit);
    for (int i = first; i < first + descent.size(); ++i) {
      const Best& best = bests[i - first];
      const Voxel& voxel = *best.voxel;
      planes.x[i] = Voxel::kNormalUnit * static_cast<float>(voxel.normal[0]);
      planes.y[i] = Voxel::kNormalUnit * static_cast<float>(voxel.normal[1]);
      planes.z[i] = Voxel::kNormalUnit * static_cast<float>(voxel.normal[2]);
      planes.offset[i] = best.distance - voxel.along_normal(points.x[i], points.y[i], points.z[i]);
      planes.tilt[i] = Voxel::kTilts[voxel.tilt];
      planes.precision[i] = voxel.sigma == 0 ? 0 : 1 / (voxel.deviation() * voxel.deviation());
    }
  }
}

}  // namespace legato
