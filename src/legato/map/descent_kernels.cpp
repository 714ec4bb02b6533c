#include "legato/map/descent_kernels.h"

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstring>
#include <limits>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "legato/map/descent_kernels.cpp"
#include <hwy/foreach_target.h>  // Compiles this file once for each instruction set.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace legato::HWY_NAMESPACE {
namespace {
namespace hn = hwy::HWY_NAMESPACE;

constexpr int kMostLanes = 16, kSize = PointBatch::kMostPoints;
using Floats = hn::CappedTag<float, kMostLanes>;
using Ints = hn::RebindToSigned<Floats>;
using Vec = hn::Vec<Floats>;
using IntVec = hn::Vec<Ints>;

HWY_INLINE Vec all(float value) { return hn::Set(Floats(), value); }
HWY_INLINE IntVec all_ints(std::int32_t value) { return hn::Set(Ints(), value); }
HWY_INLINE Vec load(const float* values) { return hn::LoadU(Floats(), values); }
HWY_INLINE IntVec load(const std::int32_t* values) { return hn::LoadU(Ints(), values); }
HWY_INLINE void store(Vec values, float* target) { hn::StoreU(values, Floats(), target); }
HWY_INLINE void store(IntVec values, std::int32_t* target) { hn::StoreU(values, Ints(), target); }
HWY_INLINE Vec to_floats(IntVec values) { return hn::ConvertTo(Floats(), values); }
HWY_INLINE int lanes() { return static_cast<int>(hn::Lanes(Floats())); }
HWY_INLINE int padded(int size) { return (size + kMostLanes - 1) / kMostLanes * kMostLanes; }

// The end of a Voxel is read as four words: offset | normal x, y | normal z, sigma | next_fit, outliers, bit fields.
constexpr size_t kPlaneBytes = 16;
static_assert(offsetof(Voxel, offset) + kPlaneBytes == sizeof(Voxel) && std::endian::native == std::endian::little);
HWY_INLINE Vec low_half(IntVec word) { return to_floats(hn::ShiftRight<16>(hn::ShiftLeft<16>(word))); }
HWY_INLINE Vec high_half(IntVec word) { return to_floats(hn::ShiftRight<16>(word)); }
HWY_INLINE Vec deviation_of(IntVec z_sigma) {
  return hn::Mul(all(Voxel::kSigmaUnit), to_floats(hn::And(hn::ShiftRight<16>(z_sigma), all_ints(0xFFFF))));
}
HWY_INLINE Vec along_normal(IntVec xy, IntVec z_sigma, Vec x, Vec y, Vec z) {
  return hn::Mul(all(Voxel::kNormalUnit),
                 hn::MulAdd(low_half(xy), x, hn::MulAdd(high_half(xy), y, hn::Mul(low_half(z_sigma), z))));
}

/// The points that have a voxel on the current level.
class Descent {
 public:
  explicit Descent(const PointBatch& batch) : batch_(batch) {
    for (int i = 0; i < batch.size; ++i) {
      voxels_[count_] = batch.roots[i];
      points_[count_] = i;
      count_ += static_cast<int>(batch.roots[i] != nullptr);
    }
  }

  bool done() const { return count_ == 0; }

  /// Calls `test` for each vector of points, with its first index, the points about their voxels' centres, their
  /// distances from the planes, whether they see those from the front, and the last three words. A point that has left
  /// the tree gets the words of an empty voxel.
  template <typename Test>
  HWY_INLINE void test_planes(const Test& test) {
    std::memset(words_, 0, padded(batch_.size) * kPlaneBytes);
    for (int v = 0; v < count_; ++v) {
      std::memcpy(words_[points_[v]], reinterpret_cast<const char*>(voxels_[v]) + offsetof(Voxel, offset), kPlaneBytes);
    }
    const float size = batch_.finest * static_cast<float>(1 << level_);
    for (int i = 0; i < batch_.size; i += lanes()) {
      IntVec offset, xy, z_sigma, state;
      hn::LoadInterleaved4(Ints(), words_[i], offset, xy, z_sigma, state);
      const auto local = [&](int axis) HWY_ATTR {
        const Vec centre = hn::Add(to_floats(hn::ShiftRightSame(load(&batch_.cells[axis][i]), level_)), all(0.5F));
        return hn::NegMulAdd(centre, all(size), load(&batch_.points[axis][i]));
      };
      const auto ray = [&](int axis)
                           HWY_ATTR { return hn::Sub(load(&batch_.points[axis][i]), all(batch_.sensor[axis])); };
      const Vec x = local(0), y = local(1), z = local(2);
      test(i, x, y, z, hn::Add(along_normal(xy, z_sigma, x, y, z), hn::BitCast(Floats(), offset)),
           hn::Le(along_normal(xy, z_sigma, ray(0), ray(1), ray(2)), all(0)), xy, z_sigma, state);
    }
  }

  /// Calls `visit` with each point, its voxel and the level, and then moves the point to the next level.
  template <typename Visit>
  HWY_INLINE void descend(const Visit& visit) {
    const int end = count_, level = level_--, shift = 3 * std::max(level - 1, 0);
    int count = 0;
    for (int v = 0; v < end; ++v) {
      const int i = points_[v];
      Voxel& voxel = *voxels_[v];
      visit(i, voxel, level);
      // Without a branch, which would often be mispredicted. The address is not used if there are no children.
      const auto children = reinterpret_cast<std::uintptr_t>(voxel.children);
      voxels_[count] = reinterpret_cast<Voxel*>(children + sizeof(Voxel) * (batch_.paths[i] >> shift & 7));
      __builtin_prefetch(voxels_[count]);
      points_[count] = i;
      count += static_cast<int>(children != 0);
    }
    count_ = count;
  }

 private:
  HWY_ALIGN std::int32_t words_[kSize][4];
  Voxel* voxels_[kSize];
  int points_[kSize];
  const PointBatch& batch_;
  int count_ = 0, level_ = PlaneMap::kDepth;
};

template <int kCount>
HWY_INLINE void add_floats(char* HWY_RESTRICT sums, const float* HWY_RESTRICT terms) {
  float values[kCount];
  std::memcpy(values, sums, sizeof(values));
  for (int k = 0; k < kCount; ++k) values[k] += terms[k];
  std::memcpy(sums, values, sizeof(values));
}

}  // namespace

void find_cells(PointBatch& batch) {
  for (std::array<float, kSize>& values : batch.points)
    std::fill(values.begin() + batch.size, values.begin() + padded(batch.size), 0.0F);
  const Vec per_metre = all(1 / batch.finest);
  for (int i = 0; i < batch.size; i += lanes()) {
    IntVec path = all_ints(0);
    for (int axis = 0; axis < 3; ++axis) {
      const IntVec cell = hn::ConvertTo(Ints(), hn::Floor(hn::Mul(load(&batch.points[axis][i]), per_metre)));
      store(cell, &batch.cells[axis][i]);
      for (int level = 0; level < PlaneMap::kDepth; ++level)
        path = hn::Or(path, hn::ShiftLeftSame(hn::And(cell, all_ints(1 << level)), 2 * level + axis));
    }
    store(path, &batch.paths[i]);
  }
}

void match_planes(const PointBatch& batch, float radius, PlaneSpan<float> planes) {
  HWY_ALIGN float to_beat[kSize], distances[kSize];
  HWY_ALIGN std::int32_t best[3][kSize];
  const int size = padded(batch.size);
  std::fill_n(to_beat, size, std::numeric_limits<float>::infinity());
  std::fill_n(distances, size, 0.0F);
  for (std::int32_t* words : best) std::fill_n(words, size, 0);
  const auto test = [&](int i, Vec /*x*/, Vec /*y*/, Vec /*z*/, Vec distance, auto faces, IntVec xy, IntVec z_sigma,
                        IntVec state) HWY_ATTR {
    // Any other plane is preferred to one that is far from the point, however thin that one is.
    const Vec deviation = deviation_of(z_sigma), before = load(to_beat + i);
    const Vec cost = hn::Max(hn::Mul(deviation, deviation),
                             hn::MulSub(hn::Mul(distance, distance), all(1.0F / 9), all(radius * radius)));
    const auto better = hn::And(hn::And(hn::Gt(deviation, all(0)), faces), hn::Lt(cost, before));
    store(hn::IfThenElse(better, hn::Mul(all(kFinerGain), cost), before), to_beat + i);
    store(hn::IfThenElse(better, distance, load(distances + i)), distances + i);
    const auto keep = [&](IntVec word, std::int32_t* target) HWY_ATTR {
      store(hn::IfThenElse(hn::RebindMask(Ints(), better), word, load(target)), target);
    };
    keep(xy, best[0] + i), keep(z_sigma, best[1] + i), keep(state, best[2] + i);
  };
  for (Descent descent(batch); !descent.done(); descent.descend([](int, Voxel&, int) {})) descent.test_planes(test);

  HWY_ALIGN float parts[6][kSize];
  for (int i = 0; i < batch.size; i += lanes()) {
    const IntVec xy = load(best[0] + i), z_sigma = load(best[1] + i);
    const Vec unit = all(Voxel::kNormalUnit), deviation = deviation_of(z_sigma);
    store(hn::Mul(unit, low_half(xy)), parts[0] + i);
    store(hn::Mul(unit, high_half(xy)), parts[1] + i);
    store(hn::Mul(unit, low_half(z_sigma)), parts[2] + i);
    const Vec along =
        along_normal(xy, z_sigma, load(&batch.points[0][i]), load(&batch.points[1][i]), load(&batch.points[2][i]));
    store(hn::Sub(load(distances + i), along), parts[3] + i);
    store(hn::IfThenElseZero(hn::Gt(deviation, all(0)), hn::Div(all(1), hn::Mul(deviation, deviation))), parts[4] + i);
    const IntVec tilt = hn::And(hn::ShiftRight<27>(load(best[2] + i)), all_ints(15));
    store(hn::GatherIndex(Floats(), Voxel::kTilts.data(), tilt), parts[5] + i);
  }
  const std::array targets{planes.x, planes.y, planes.z, planes.offset, planes.precision, planes.tilt};
  for (size_t part = 0; part < targets.size(); ++part) std::copy_n(parts[part], batch.size, targets[part]);
}

void accumulate_points(const PointBatch& batch, const VoxelGrower& grow) {
  // What each point adds to its voxel's Moments, in three parts, and to its outlier count.
  HWY_ALIGN float terms[3][kSize][4];
  HWY_ALIGN std::int32_t steps[kSize];
  const auto test = [&](int i, Vec x, Vec y, Vec z, Vec distance, auto faces, IntVec /*xy*/, IntVec z_sigma,
                        IntVec state) HWY_ATTR {
    const auto settled = hn::RebindMask(Floats(), hn::Lt(state, all_ints(0)));
    const auto far = hn::And(settled, hn::Ge(hn::Abs(distance), hn::Mul(all(kOutlierSigmas), deviation_of(z_sigma))));
    const Vec step = hn::IfThenElse(faces, hn::IfThenElse(far, all(kOutlierStep), all(-1)), all(kBackSideStep));
    store(hn::ConvertTo(Ints(), step), steps + i);
    const auto frozen = hn::Eq(hn::And(state, all_ints(0xFFFF)), all_ints(Voxel::kNever));
    const Vec weight = hn::IfThenElseZero(hn::AndNot(hn::RebindMask(Floats(), frozen), hn::Lt(step, all(0))), all(1));
    x = hn::Mul(weight, x), y = hn::Mul(weight, y), z = hn::Mul(weight, z);
    hn::StoreInterleaved4(weight, x, y, z, Floats(), terms[0][i]);
    hn::StoreInterleaved4(hn::Mul(x, x), hn::Mul(x, y), hn::Mul(x, z), hn::Mul(y, y), Floats(), terms[1][i]);
    hn::StoreInterleaved4(hn::Mul(y, z), hn::Mul(z, z), z, z, Floats(), terms[2][i]);
  };
  const auto add = [&](int i, Voxel& voxel, int level) HWY_ATTR {
    char* sums = reinterpret_cast<char*>(&voxel.moments);
    add_floats<4>(sums, terms[0][i]);
    add_floats<4>(sums + offsetof(Moments, xx), terms[1][i]);
    add_floats<2>(sums + offsetof(Moments, yz), terms[2][i]);
    const int outliers = std::max(voxel.outliers + steps[i], 0);
    voxel.outliers = static_cast<std::uint8_t>(outliers);
    if (outliers > kMostOutliers) [[unlikely]]
      voxel = Voxel{.children = voxel.children};
    const float count = voxel.moments.count;
    if (count >= static_cast<float>(voxel.next_fit) ||
        (level >= kEagerLevel && count >= kEagerCount && voxel.children == nullptr)) [[unlikely]]
      grow(voxel, i, level);
  };
  for (Descent descent(batch); !descent.done(); descent.descend(add)) descent.test_planes(test);
}

}  // namespace legato::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace legato {

HWY_EXPORT(find_cells);
HWY_EXPORT(match_planes);
HWY_EXPORT(accumulate_points);

PointBatch::PointBatch(const MapFrame& frame, PointSpan span, int first, float finest)
    : sensor(frame.sensor), finest(finest), size(std::min(kMostPoints, span.size - first)) {
  std::copy_n(span.x + first, size, points[0].begin());
  std::copy_n(span.y + first, size, points[1].begin());
  std::copy_n(span.z + first, size, points[2].begin());
  HWY_DYNAMIC_DISPATCH(find_cells)(*this);
}

void match_planes(const PointBatch& batch, float radius, PlaneSpan<float> planes) {
  HWY_DYNAMIC_DISPATCH(match_planes)(batch, radius, planes);
}

void accumulate_points(const PointBatch& batch, const VoxelGrower& grow) {
  HWY_DYNAMIC_DISPATCH(accumulate_points)(batch, grow);
}

}  // namespace legato
#endif
