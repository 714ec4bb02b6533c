#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace legato::simulation {

using Float3 = std::array<float, 3>;

/// Stands for "no hit" and "no wall".
constexpr float kFar = 1e9F;

/// An upright solid. Rays that start inside it pass out freely.
struct Shape {
  enum class Kind : std::uint8_t { kBox, kCylinder, kSphere };

  Kind kind = Kind::kBox;
  std::array<double, 3> centre{};
  std::array<double, 3> half_size{};  ///< The first is the radius of a round shape.
  double yaw = 0;
  float intensity = 60;
  float roughness = 0;               ///< Foliage: a ray returns from up to this far inside, m.
  std::array<double, 2> velocity{};  ///< m/s
};

struct Hit {
  float range = kFar;
  float intensity = 0;
  float roughness = 0;
};

/// Casts the rays of one scan. They all start near one viewpoint, so the shapes are sorted by the bearing, slope and
/// distance at which they are seen from there, and a ray tests only the few that may be in its way.
class ShapeCaster {
 public:
  /// Rays start within `wander` metres of `viewpoint`, and within `half_period` seconds of the shapes' time.
  ShapeCaster(const std::vector<Shape>& shapes, const std::array<double, 3>& viewpoint, float wander,
              float half_period);

  /// Replaces `hit` if a shape is nearer. `origin` is relative to the viewpoint and `direction` has length one.
  void cast(const Float3& origin, const Float3& direction, float time, Hit& hit) const;
  /// The same, testing every shape.
  void cast_all(const Float3& origin, const Float3& direction, float time, Hit& hit) const;

 private:
  struct Solid {
    Shape::Kind kind;
    Float3 centre, half_size;
    float cos_yaw, sin_yaw, velocity_x, velocity_y, intensity, roughness;

    void intersect(const Float3& origin, const Float3& direction, float time, Hit& hit) const;
  };
  /// No ray can reach the solid in less than `near`, or with a direction whose z is outside [low, high].
  struct Candidate {
    float near, low, high;
    std::uint32_t solid;
  };

  std::vector<Solid> solids_;
  std::vector<Candidate> candidates_;  ///< Sector after sector, nearest first.
  std::vector<std::uint32_t> sector_begin_;
};

}  // namespace legato::simulation
