#include "legato/simulation/shapes.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace legato::simulation {
namespace {

constexpr int kSectors = 512;

/// Grows with the bearing of (x, y), without the cost of an arctangent.
int sector_of(float x, float y) {
  const float quarters = 2 + std::copysign(1 - x / (std::abs(x) + std::abs(y) + 1e-30F), y);
  return static_cast<int>(quarters * (kSectors / 4.F)) % kSectors;
}

/// The interval of a ray that is inside a convex solid.
struct Stretch {
  float enter = -kFar, leave = kFar;

  void clip_to_slab(float origin, float direction, float half_size) {
    const float inverse = 1 / (direction + std::copysign(1e-20F, direction));
    const float middle = -origin * inverse, half = half_size * std::abs(inverse);
    enter = std::max(enter, middle - half);
    leave = std::min(leave, middle + half);
  }

  void clip_to_ball(const Float3& o, const Float3& d, float radius) {
    const float inverse = 1 / (d[0] * d[0] + d[1] * d[1] + d[2] * d[2] + 1e-20F);
    const float middle = -(o[0] * d[0] + o[1] * d[1] + o[2] * d[2]) * inverse;
    // From the point of closest approach: the usual discriminant cancels for a thin pole far away.
    const float x = o[0] + middle * d[0], y = o[1] + middle * d[1], z = o[2] + middle * d[2];
    const float depth = (radius * radius - x * x - y * y - z * z) * inverse;
    const float half = depth > 0 ? std::sqrt(depth) : -1;
    enter = std::max(enter, middle - half);
    leave = std::min(leave, middle + half);
  }
};

struct Sectors {
  int first = 0, count = kSectors;
};

/// The sectors of a rectangle that does not hold the viewpoint. `u` and `v` run from its centre to its sides.
Sectors sectors_of(const Float3& centre, const std::array<float, 2>& u, const std::array<float, 2>& v) {
  const int middle = sector_of(centre[0], centre[1]);
  int low = 0, high = 0;
  for (const float a : {-1.F, 1.F}) {
    for (const float b : {-1.F, 1.F}) {
      const int corner = sector_of(centre[0] + a * u[0] + b * v[0], centre[1] + a * u[1] + b * v[1]);
      const int offset = (corner - middle + kSectors + kSectors / 2) % kSectors - kSectors / 2;
      if (offset == -kSectors / 2) return {};
      low = std::min(low, offset);
      high = std::max(high, offset);
    }
  }
  return {middle + low + kSectors, high - low + 1};
}

float sine_of_slope(float height, float distance) {
  return height / std::sqrt(height * height + distance * distance + 1e-12F);
}

}  // namespace

ShapeCaster::ShapeCaster(const std::vector<Shape>& shapes, const std::array<double, 3>& viewpoint, float wander,
                         float half_period)
    : sector_begin_(kSectors + 1, 0) {
  std::vector<Candidate> sorted;
  std::vector<Sectors> sectors;
  for (const Shape& shape : shapes) {
    Solid& s = solids_.emplace_back(Solid{shape.kind,
                                          {},
                                          {},
                                          static_cast<float>(std::cos(shape.yaw)),
                                          static_cast<float>(std::sin(shape.yaw)),
                                          static_cast<float>(shape.velocity[0]),
                                          static_cast<float>(shape.velocity[1]),
                                          shape.intensity,
                                          shape.roughness});
    for (int i = 0; i < 3; ++i) {
      s.centre[i] = static_cast<float>(shape.centre[i] - viewpoint[i]);
      s.half_size[i] = static_cast<float>(shape.half_size[i]);
    }
    // A ray from a point near the viewpoint hits the solid only if its parallel from the viewpoint hits this box.
    const float margin = 1e-3F + wander + half_period * (std::abs(s.velocity_x) + std::abs(s.velocity_y));
    const float hx = s.half_size[0] + margin, hy = s.half_size[1] + margin, hz = s.half_size[2] + margin;
    const float x = std::abs(s.cos_yaw * s.centre[0] + s.sin_yaw * s.centre[1]);
    const float y = std::abs(s.cos_yaw * s.centre[1] - s.sin_yaw * s.centre[0]);
    const float near = std::hypot(std::max(x - hx, 0.F), std::max(y - hy, 0.F)), far = std::hypot(x + hx, y + hy);
    const float bottom = s.centre[2] - hz, top = s.centre[2] + hz;
    sorted.push_back({std::hypot(near, std::max({bottom, -top, 0.F})), sine_of_slope(bottom, bottom < 0 ? near : far),
                      sine_of_slope(top, top > 0 ? near : far), static_cast<std::uint32_t>(sorted.size())});
    sectors.push_back(near > 0
                          ? sectors_of(s.centre, {hx * s.cos_yaw, hx * s.sin_yaw}, {-hy * s.sin_yaw, hy * s.cos_yaw})
                          : Sectors{});
    for (int i = 0; i < sectors.back().count; ++i) ++sector_begin_[(sectors.back().first + i) % kSectors + 1];
  }
  std::ranges::stable_sort(sorted, {}, &Candidate::near);
  std::partial_sum(sector_begin_.begin(), sector_begin_.end(), sector_begin_.begin());
  candidates_.resize(sector_begin_.back());
  std::vector<std::uint32_t> next = sector_begin_;
  for (const Candidate& candidate : sorted) {
    const Sectors& seen = sectors[candidate.solid];
    for (int i = 0; i < seen.count; ++i) candidates_[next[(seen.first + i) % kSectors]++] = candidate;
  }
}

void ShapeCaster::Solid::intersect(const Float3& origin, const Float3& direction, float time, Hit& hit) const {
  const Float3 o = {origin[0] - centre[0] - time * velocity_x, origin[1] - centre[1] - time * velocity_y,
                    origin[2] - centre[2]};
  const Float3& d = direction;
  Stretch inside;
  if (kind == Shape::Kind::kSphere) {
    inside.clip_to_ball(o, d, half_size[0]);
  } else if (kind == Shape::Kind::kCylinder) {
    inside.clip_to_ball({o[0], o[1], 0}, {d[0], d[1], 0}, half_size[0]);
    inside.clip_to_slab(o[2], d[2], half_size[2]);
  } else {
    inside.clip_to_slab(cos_yaw * o[0] + sin_yaw * o[1], cos_yaw * d[0] + sin_yaw * d[1], half_size[0]);
    inside.clip_to_slab(cos_yaw * o[1] - sin_yaw * o[0], cos_yaw * d[1] - sin_yaw * d[0], half_size[1]);
    inside.clip_to_slab(o[2], d[2], half_size[2]);
  }
  if (inside.enter > 0 && inside.enter < std::min(inside.leave, hit.range)) hit = {inside.enter, intensity, roughness};
}

void ShapeCaster::cast(const Float3& origin, const Float3& direction, float time, Hit& hit) const {
  const int sector = sector_of(direction[0], direction[1]);
  for (std::uint32_t i = sector_begin_[sector], end = sector_begin_[sector + 1]; i < end; ++i) {
    const Candidate& candidate = candidates_[i];
    if (candidate.near > hit.range) break;
    if (direction[2] >= candidate.low && direction[2] <= candidate.high) {
      solids_[candidate.solid].intersect(origin, direction, time, hit);
    }
  }
}

void ShapeCaster::cast_all(const Float3& origin, const Float3& direction, float time, Hit& hit) const {
  for (const Solid& solid : solids_) solid.intersect(origin, direction, time, hit);
}

}  // namespace legato::simulation
