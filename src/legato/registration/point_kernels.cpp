#include "legato/registration/point_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "legato/registration/point_kernels.cpp"
#include <hwy/foreach_target.h>  // Compiles this file once for each instruction set.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace legato::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Tag = hn::CappedTag<float, kPointPadding>;
using Vec = hn::Vec<Tag>;

HWY_INLINE Vec all(float value) { return hn::Set(Tag(), value); }
HWY_INLINE Vec load(const float* values) { return hn::LoadU(Tag(), values); }
HWY_INLINE int lanes() { return static_cast<int>(hn::Lanes(Tag())); }
HWY_INLINE Vec dot(Vec ax, Vec ay, Vec az, Vec bx, Vec by, Vec bz) {
  return hn::MulAdd(ax, bx, hn::MulAdd(ay, by, hn::Mul(az, bz)));
}

/// Per-lane sums. They are stored in memory because SIMD vector types may be sizeless.
template <int kCount>
class Sums {
 public:
  HWY_INLINE void add(int index, Vec a, Vec b) {
    float* sum = lanes_ + std::ptrdiff_t{index} * kPointPadding;
    hn::Store(hn::MulAdd(a, b, hn::Load(Tag(), sum)), Tag(), sum);
  }
  HWY_INLINE float total(int index) const {
    return hn::GetLane(hn::SumOfLanes(Tag(), hn::Load(Tag(), lanes_ + std::ptrdiff_t{index} * kPointPadding)));
  }

 private:
  HWY_ALIGN float lanes_[kCount * kPointPadding] = {};
};

void transform_points(const MovingPose& pose, PointSpan points, const float* times, float* x, float* y, float* z) {
  for (int i = 0; i < points.size; i += lanes()) {
    const Vec px = load(points.x + i), py = load(points.y + i), pz = load(points.z + i), t = load(times + i);
    const auto term = [&](const float* row) HWY_ATTR {
      return hn::Add(dot(all(row[0]), all(row[1]), all(row[2]), px, py, pz), all(row[3]));
    };
    const auto coordinate = [&](int row, float* target) HWY_ATTR {
      const Vec rate = hn::MulAdd(t, term(&pose.terms[2][row]), term(&pose.terms[1][row]));
      const Vec value = hn::MulAdd(t, rate, term(&pose.terms[0][row]));
      hn::StoreU(hn::IfThenElse(hn::Lt(hn::Abs(value), all(kMapReach)), value, all(kMapReach)), Tag(), target + i);
    };
    coordinate(0, x);
    coordinate(4, y);
    coordinate(8, z);
  }
}

void correct_beams(const float* table, int band_count, int size, float* x, float* y, float* z, int* bands) {
  const hn::RebindToSigned<Tag> ints;
  for (int i = 0; i < size; i += lanes()) {
    const Vec px = load(x + i), py = load(y + i), pz = load(z + i);
    const Vec squared_level = hn::MulAdd(px, px, hn::MulAdd(py, py, all(1e-6F))), level = hn::Sqrt(squared_level);
    const Vec per_range = hn::Div(all(1), hn::Sqrt(hn::MulAdd(pz, pz, squared_level)));
    const Vec place = hn::Mul(hn::MulAdd(pz, per_range, all(1)), all(static_cast<float>(band_count) / 2));
    const auto band = hn::Min(hn::Max(hn::ConvertTo(ints, place), hn::Zero(ints)), hn::Set(ints, band_count - 1));
    hn::StoreU(band, ints, bands + i);
    const Vec stretch = hn::MulAdd(hn::GatherIndex(Tag(), table, hn::Add(band, band)), per_range, all(1));
    const Vec raise = hn::GatherIndex(Tag(), table + 1, hn::Add(band, band));
    const Vec inward = hn::NegMulAdd(raise, hn::Div(pz, level), stretch);
    hn::StoreU(hn::Mul(px, inward), Tag(), x + i);
    hn::StoreU(hn::Mul(py, inward), Tag(), y + i);
    hn::StoreU(hn::MulAdd(stretch, pz, hn::Mul(raise, level)), Tag(), z + i);
  }
}

void correct_azimuths(float a, float b, int size, float* x, float* y) {
  for (int i = 0; i < size; i += lanes()) {
    const Vec px = load(x + i), py = load(y + i);
    const Vec level = hn::Sqrt(hn::MulAdd(px, px, hn::MulAdd(py, py, all(1e-6F))));
    const Vec turn = hn::Div(hn::MulAdd(all(a), px, hn::Mul(all(b), py)), level);
    hn::StoreU(hn::NegMulAdd(turn, py, px), Tag(), x + i);
    hn::StoreU(hn::MulAdd(turn, px, py), Tag(), y + i);
  }
}

std::array<float, 28> sum_plane_terms(PointSpan points, PlaneSpan<const float> planes, const PlaneWeighting& how) {
  Sums<28> sums;
  HWY_ALIGN float row[7][kPointPadding];
  const auto& [u, v] = how.weak;
  for (int i = 0; i < points.size; i += lanes()) {
    Vec x = load(points.x + i), y = load(points.y + i), z = load(points.z + i);
    Vec nx = load(planes.x + i), ny = load(planes.y + i), nz = load(planes.z + i);
    const Vec precision = load(planes.precision + i);
    const Vec r = hn::Add(dot(nx, ny, nz, x, y, z), load(planes.offset + i));
    x = hn::Sub(x, all(how.sensor[0]));
    y = hn::Sub(y, all(how.sensor[1]));
    z = hn::Sub(z, all(how.sensor[2]));

    const Vec radius = hn::MulAdd(all(how.turn_squared), dot(x, y, z, x, y, z), all(how.radius_squared));
    const Vec scale = hn::Mul(all(how.loss_scale_squared), hn::MulAdd(precision, radius, all(1)));
    const Vec trust = hn::Div(scale, hn::MulAdd(hn::Mul(r, r), precision, scale));
    const Vec weight = hn::Div(hn::Mul(precision, hn::Mul(trust, trust)),
                               hn::MulAdd(hn::Mul(precision, radius), all(how.radius_share), all(1)));

    Vec along_u = dot(nx, ny, nz, all(u[0]), all(u[1]), all(u[2]));
    Vec along_v = dot(nx, ny, nz, all(v[0]), all(v[1]), all(v[2]));
    const Vec least =
        hn::Min(all(0.3F), hn::Mul(all(how.significant_tilts), hn::Max(load(planes.tilt + i), all(how.least_tilt))));
    const auto noise = hn::Or(hn::Lt(hn::MulAdd(along_u, along_u, hn::Mul(along_v, along_v)), hn::Mul(least, least)),
                              hn::Lt(precision, all(how.least_precision)));
    along_u = hn::IfThenElseZero(noise, along_u);
    along_v = hn::IfThenElseZero(noise, along_v);
    nx = hn::NegMulAdd(along_u, all(u[0]), hn::NegMulAdd(along_v, all(v[0]), nx));
    ny = hn::NegMulAdd(along_u, all(u[1]), hn::NegMulAdd(along_v, all(v[1]), ny));
    nz = hn::NegMulAdd(along_u, all(u[2]), hn::NegMulAdd(along_v, all(v[2]), nz));

    hn::Store(nx, Tag(), row[0]);
    hn::Store(ny, Tag(), row[1]);
    hn::Store(nz, Tag(), row[2]);
    hn::Store(hn::NegMulAdd(z, ny, hn::Mul(y, nz)), Tag(), row[3]);
    hn::Store(hn::NegMulAdd(x, nz, hn::Mul(z, nx)), Tag(), row[4]);
    hn::Store(hn::NegMulAdd(y, nx, hn::Mul(x, ny)), Tag(), row[5]);
    hn::Store(r, Tag(), row[6]);
    for (int a = 0, index = 0; a < 7; ++a) {
      const Vec weighted = hn::Mul(weight, hn::Load(Tag(), row[a]));
      for (int b = a; b < 7; ++b) sums.add(index++, weighted, hn::Load(Tag(), row[b]));
    }
  }
  std::array<float, 28> totals{};
  for (int k = 0; k < 28; ++k) totals[k] = sums.total(k);
  return totals;
}

PlaneTally tally_planes(PointSpan points, PlaneSpan<const float> planes, float sigmas, float thin_variance) {
  Sums<14> sums;
  for (int i = 0; i < points.size; i += lanes()) {
    const Vec nx = load(planes.x + i), ny = load(planes.y + i), nz = load(planes.z + i);
    const Vec precision = load(planes.precision + i);
    const Vec r =
        hn::Add(dot(nx, ny, nz, load(points.x + i), load(points.y + i), load(points.z + i)), load(planes.offset + i));
    const auto near = hn::Lt(hn::Mul(hn::Mul(r, r), precision), all(sigmas * sigmas));
    const Vec inlier = hn::IfThenElseZero(hn::And(near, hn::Gt(precision, all(0))), all(1));
    const auto add_normals = [&](int first, Vec weight) HWY_ATTR {
      const Vec x = hn::Mul(weight, nx), y = hn::Mul(weight, ny);
      sums.add(first, x, nx), sums.add(first + 1, x, ny), sums.add(first + 2, x, nz);
      sums.add(first + 3, y, ny), sums.add(first + 4, y, nz), sums.add(first + 5, hn::Mul(weight, nz), nz);
    };
    const Vec thinness = hn::Min(all(1), hn::Mul(precision, all(thin_variance)));
    add_normals(0, thinness);
    add_normals(6, hn::Mul(thinness, inlier));
    sums.add(12, inlier, inlier);
    sums.add(13, hn::Mul(inlier, r), r);
  }
  PlaneTally tally{sums.total(12), sums.total(13), {}, {}};
  for (int k = 0; k < 6; ++k) {
    tally.normals[k] = sums.total(k);
    tally.inlier_normals[k] = sums.total(6 + k);
  }
  return tally;
}

}  // namespace legato::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace legato {

HWY_EXPORT(transform_points);
HWY_EXPORT(correct_beams);
HWY_EXPORT(correct_azimuths);
HWY_EXPORT(sum_plane_terms);
HWY_EXPORT(tally_planes);

void transform_points(const MovingPose& pose, PointSpan points, const float* times, float* x, float* y, float* z) {
  HWY_DYNAMIC_DISPATCH(transform_points)(pose, points, times, x, y, z);
}

void correct_beams(const float* table, int band_count, int size, float* x, float* y, float* z, int* bands) {
  HWY_DYNAMIC_DISPATCH(correct_beams)(table, band_count, size, x, y, z, bands);
}

void correct_azimuths(float a, float b, int size, float* x, float* y) {
  HWY_DYNAMIC_DISPATCH(correct_azimuths)(a, b, size, x, y);
}

std::array<float, 28> sum_plane_terms(PointSpan points, PlaneSpan<const float> planes,
                                      const PlaneWeighting& weighting) {
  return HWY_DYNAMIC_DISPATCH(sum_plane_terms)(points, planes, weighting);
}

PlaneTally tally_planes(PointSpan points, PlaneSpan<const float> planes, float sigmas, float thin_variance) {
  return HWY_DYNAMIC_DISPATCH(tally_planes)(points, planes, sigmas, thin_variance);
}

}  // namespace legato
#endif
