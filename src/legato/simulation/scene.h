#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "legato/simulation/path.h"
#include "legato/simulation/shapes.h"
#include "legato/simulation/simulation.h"

namespace legato::simulation {

/// A world and a path through it.
class Scene {
 public:
  virtual ~Scene() = default;

  /// The carrier (x forward, z up) after `time` seconds at its usual pace.
  virtual Kinematics carrier_at(double time) const = 0;
  /// At least the shapes within `reach` of a position. The cost does not grow with the size of the world.
  virtual std::vector<Shape> shapes(const Vector3& position, double reach, double time) const = 0;
  /// The floor, walls and ceiling that hold everything. Outdoors there is only the floor, at z = 0.
  virtual Eigen::AlignedBox3d enclosure() const { return {Vector3(-kFar, -kFar, 0), Vector3::Constant(kFar)}; }
};

/// `regime` is 0 for slow, 1 for medium and 2 for fast.
std::unique_ptr<Scene> make_room(Random random, int regime, double duration);
std::unique_ptr<Scene> make_loop(Random random, SceneKind kind, bool traffic);
std::unique_ptr<Scene> make_drive(Random random, bool traffic);
std::unique_ptr<Scene> make_corridor(Random random);
std::unique_ptr<Scene> make_stairwell(Random random);

/// The bounce, sway and side-to-side yaw of a sensor that is carried on foot.
class Gait {
 public:
  /// `glance` is the size of the turns to each side, in radians.
  Gait(Random& random, double glance);
  void add_to(Placement& placement, const Jet& time) const;

 private:
  Wave surge_, sway_, bounce_, roll_, nod_, look_up_, look_round_;
};

/// Buildings, trees, poles, bushes and parked cars, made tile by tile from `random`. `clearance(x, y)` is the distance
/// to the path that must stay free, or less.
std::vector<Shape> clutter(const Random& random, const Vector3& position, double reach,
                           const std::function<double(double, double)>& clearance);

/// A box that stands on the floor.
inline Shape standing_box(double x, double y, double length, double width, double height, double yaw = 0) {
  return {Shape::Kind::kBox, {x, y, height / 2}, {length / 2, width / 2, height / 2}, yaw};
}

}  // namespace legato::simulation
