#include "legato/map/fit_kernels.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "legato/map/fit_kernels.cpp"
#include <hwy/foreach_target.h>  // Compiles this file once for each instruction set.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace legato::HWY_NAMESPACE {
namespace {
namespace hn = hwy::HWY_NAMESPACE;

constexpr int kGroup = 32;
using Doubles = hn::CappedTag<double, 8>;
using Vec = hn::Vec<Doubles>;

HWY_INLINE Vec all(double value) { return hn::Set(Doubles(), value); }
/// a b − c d
HWY_INLINE Vec cross(Vec a, Vec b, Vec c, Vec d) { return hn::MulSub(a, b, hn::Mul(c, d)); }

/// The least root of λ³ − trace λ² + minors λ − determinant. From zero, Newton's method climbs to it.
HWY_INLINE Vec least_root(Vec trace, Vec minors, Vec determinant) {
  Vec least = all(0);
  auto going = hn::Eq(least, least);
  for (int i = 0; i < 12 && !hn::AllFalse(Doubles(), going); ++i) {
    const Vec slope = hn::MulAdd(cross(all(3), least, all(2), trace), least, minors);
    going = hn::And(going, hn::Gt(slope, all(0)));
    const Vec rest = hn::NegMulAdd(hn::MulAdd(hn::Sub(least, trace), least, minors), least, determinant);
    const Vec step = hn::IfThenElseZero(going, hn::Div(rest, slope));
    least = hn::Add(least, step);
    going = hn::And(going, hn::Gt(step, hn::Mul(all(1e-3), least)));
  }
  return least;
}

/// Replaces the rows of Moments by those of a PlaneFit, in one vector's width of columns.
HWY_INLINE void fit_columns(double (*rows)[kGroup], int column) {
  const auto load = [&](int row) HWY_ATTR { return hn::LoadU(Doubles(), rows[row] + column); };
  const auto store = [&](int row, Vec value) HWY_ATTR { hn::StoreU(value, Doubles(), rows[row] + column); };
  const Vec share = hn::Div(all(1), load(0));
  const Vec x = hn::Mul(load(1), share), y = hn::Mul(load(2), share), z = hn::Mul(load(3), share);
  const Vec xx = cross(load(4), share, x, x), xy = cross(load(5), share, x, y), xz = cross(load(6), share, x, z);
  const Vec yy = cross(load(7), share, y, y), yz = cross(load(8), share, y, z), zz = cross(load(9), share, z, z);

  const Vec trace = hn::Add(hn::Add(xx, yy), zz), minor_x = cross(yy, zz, yz, yz);
  const Vec minors = hn::Add(minor_x, hn::Add(cross(xx, zz, xz, xz), cross(xx, yy, xy, xy)));
  const Vec least =
      least_root(trace, minors, hn::MulAdd(xz, cross(xy, yz, yy, xz), cross(xx, minor_x, xy, cross(xy, zz, yz, xz))));
  const Vec half_sum = hn::Mul(all(0.5), hn::Sub(trace, least));
  const Vec half_gap = hn::Sqrt(hn::Max(all(0), hn::MulSub(half_sum, hn::MulAdd(all(2), least, half_sum), minors)));

  // Each column of the adjugate of C − λI lies along the eigenvector. The longest is the most accurate.
  const Vec a = hn::Sub(xx, least), b = hn::Sub(yy, least), c = hn::Sub(zz, least);
  const Vec along_x = cross(b, c, yz, yz), along_y = cross(a, c, xz, xz), along_z = cross(a, b, xy, xy);
  const Vec across_xy = cross(xz, yz, xy, c), across_xz = cross(xy, yz, xz, b), across_yz = cross(xy, xz, yz, a);
  const auto longest = [&](Vec first, Vec second, Vec third) HWY_ATTR {
    return hn::IfThenElse(hn::Ge(along_z, hn::Max(along_x, along_y)), third,
                          hn::IfThenElse(hn::Ge(along_x, along_y), first, second));
  };
  const Vec nx = longest(along_x, across_xy, across_xz), ny = longest(across_xy, along_y, across_yz),
            nz = longest(across_xz, across_yz, along_z);
  const Vec length = hn::Sqrt(hn::MulAdd(nx, nx, hn::MulAdd(ny, ny, hn::Mul(nz, nz))));
  const Vec scale = hn::IfThenElseZero(hn::Gt(length, all(0)), hn::Div(all(1), length));

  store(0, x), store(1, y), store(2, z);
  store(3, hn::Mul(scale, nx)), store(4, hn::Mul(scale, ny)), store(5, hn::Mul(scale, nz));
  store(6, hn::Max(least, all(0))), store(7, hn::Sub(half_sum, half_gap)), store(8, hn::Add(half_sum, half_gap));
}

}  // namespace

void fit_planes(std::span<const Moments> moments, std::span<PlaneFit> fits) {
  const int lanes = static_cast<int>(hn::Lanes(Doubles()));
  for (size_t first = 0; first < moments.size(); first += kGroup) {
    const int count = static_cast<int>(std::min<size_t>(kGroup, moments.size() - first));
    HWY_ALIGN double r[10][kGroup];
    for (int i = 0; i < kGroup; ++i) {
      const Moments& m = moments[first + std::min(i, count - 1)];
      r[0][i] = m.count, r[1][i] = m.x, r[2][i] = m.y, r[3][i] = m.z;
      r[4][i] = m.xx, r[5][i] = m.xy, r[6][i] = m.xz, r[7][i] = m.yy, r[8][i] = m.yz, r[9][i] = m.zz;
    }
    for (int i = 0; i < count; i += lanes) fit_columns(r, i);
    for (int i = 0; i < count; ++i) {
      PlaneFit& fit = fits[first + i];
      for (int k = 0; k < 3; ++k) fit.centroid[k] = r[k][i], fit.normal[k] = r[3 + k][i], fit.spread[k] = r[6 + k][i];
    }
  }
}

}  // namespace legato::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace legato {

HWY_EXPORT(fit_planes);

void fit_planes(std::span<const Moments> moments, std::span<PlaneFit> fits) {
  HWY_DYNAMIC_DISPATCH(fit_planes)(moments, fits);
}

}  // namespace legato
#endif
