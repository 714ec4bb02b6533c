#include <algorithm>

#include "legato/core/lie.h"
#include "legato/simulation/scene.h"

namespace legato::simulation {
namespace {

/// The paper's simulation: each component of the body's velocity is A sin(2π f t).
class Room : public Scene {
 public:
  Room(Random random, int regime, double duration) {
    constexpr std::array<double, 4> kAmplitudes = {0.1, 0.5, 1, 2};
    for (int axis = 0; axis < 6; ++axis) {
      const double lowest = (axis < 3 ? 0.5 : 1) * (1 << regime);
      amplitude_[axis] = random.uniform(kAmplitudes[regime], kAmplitudes[regime + 1]);
      frequency_[axis] = kTau * random.uniform(lowest, 2 * lowest);
    }
    nodes_.emplace_back(Eigen::Translation3d(1.37, -2.19, 4.23));
    for (int node = 0; node * kStep < duration; ++node) {
      nodes_.push_back(se3::normalized(nodes_.back() * step(node * kStep, kStep)));
    }
  }

  Kinematics carrier_at(double time) const override {
    const double node = std::clamp(std::floor(time / kStep), 0., static_cast<double>(nodes_.size() - 1));
    Kinematics result{nodes_[static_cast<size_t>(node)] * step(node * kStep, time - node * kStep), velocity(time)};
    for (int i = 0; i < 6; ++i) result.acceleration[i] = amplitude_[i] * frequency_[i] * std::cos(frequency_[i] * time);
    return result;
  }

  std::vector<Shape> shapes(const Vector3& /*position*/, double /*reach*/, double /*time*/) const override {
    return {};
  }
  Eigen::AlignedBox3d enclosure() const override { return {Vector3(-50, -50, 0), Vector3(50, 50, 10)}; }

 private:
  static constexpr double kStep = 0.004;  // s

  Vector6 velocity(double time) const {
    Vector6 result;
    for (int i = 0; i < 6; ++i) result[i] = amplitude_[i] * std::sin(frequency_[i] * time);
    return result;
  }

  /// A Magnus step of the fourth order, from the velocity at the two Gauss points.
  Pose step(double from, double length) const {
    constexpr double kOffset = std::numbers::sqrt3 / 6;
    const Vector6 a = length * velocity(from + (0.5 - kOffset) * length);
    const Vector6 b = length * velocity(from + (0.5 + kOffset) * length);
    return se3::exp((a + b) / 2 + kOffset / 2 * se3::bracket(a, b));
  }

  Vector6 amplitude_, frequency_;
  std::vector<Pose> nodes_;
};

/// An endless corridor along x, with cabinets and ceiling beams except in one featureless section.
class Corridor : public Scene {
 public:
  explicit Corridor(Random random)
      : world_(random.fork(0)), gait_(random, 0.25), stride_(random, 0.25, 0.15), weave_(random, 0.2, 0.11) {}

  Kinematics carrier_at(double time) const override {
    const Jet t(time, 1);
    Placement place{.x = 1.5 * t + stride_(t), .y = weave_(t), .z = 1.45};
    gait_.add_to(place, t);
    return place.kinematics();
  }

  std::vector<Shape> shapes(const Vector3& position, double reach, double /*time*/) const override {
    constexpr double kBay = 2, kBareFrom = 4, kBareTo = 34;
    std::vector<Shape> shapes;
    for (int bay = static_cast<int>((position.x() - reach) / kBay) - 2; bay * kBay < position.x() + reach; ++bay) {
      if (bay * kBay >= kBareFrom && bay * kBay < kBareTo) continue;
      Random random = world_.fork(bay);
      const double x = bay * kBay + random.uniform(0.6, 1.4), length = random.uniform(0.5, 1.2);
      const double depth = random.uniform(0.35, 0.65), height = random.uniform(1.2, 2.4);
      shapes.push_back(standing_box(x, bay % 2 == 0 ? kHalfWidth : -kHalfWidth, length, 2 * depth, height));
      shapes.push_back({Shape::Kind::kBox, {x, 0, kHeight}, {0.15, kHalfWidth, 0.4}, 0, 110});
    }
    return shapes;
  }

  Eigen::AlignedBox3d enclosure() const override {
    return {Vector3(-kFar, -kHalfWidth, 0), Vector3(kFar, kHalfWidth, kHeight)};
  }

 private:
  static constexpr double kHalfWidth = 1.3, kHeight = 2.9;

  Random world_;
  Gait gait_;
  Wave stride_, weave_;
};

/// The path runs along x to the origin, through a tower's door, and winds up round a column at (0, kRadius).
class Stairwell : public Scene {
 public:
  explicit Stairwell(Random random) : world_(random.fork(0)), gait_(random, 0.3) {}

  Kinematics carrier_at(double time) const override {
    const Jet t(time, 1), along = t - 9;
    const Jet climbed = 0.25 * softplus(4 * along), angle = (1 / kRadius) * climbed;
    Placement place{.x = along - climbed + kRadius * sin(angle),
                    .y = kRadius * (1 - cos(angle)),
                    .z = 1.5 + kRise / kTau * angle,
                    .yaw = angle};
    gait_.add_to(place, t);
    return place.kinematics();
  }

  std::vector<Shape> shapes(const Vector3& position, double reach, double /*time*/) const override {
    constexpr double kWall = 1.95, kSide = 2 * kWall + 0.3, kDoor = 0.55, kLintel = 2.1;
    std::vector<Shape> shapes = clutter(
        world_, position, reach, [](double x, double y) { return std::hypot(x - std::clamp(x, -9., 0.), y) - 5; });
    const double top = std::max(30., position.z() + 20);
    shapes.push_back(standing_box(kWall, kRadius, 0.3, kSide, top));
    shapes.push_back(standing_box(0, kRadius + kWall, kSide, 0.3, top));
    shapes.push_back(standing_box(0, kRadius - kWall, kSide, 0.3, top));
    const double left = kRadius + kWall - kDoor, right = kWall - kRadius - kDoor;
    shapes.push_back(standing_box(-kWall, kDoor + left / 2, 0.3, left, top));
    shapes.push_back(standing_box(-kWall, -kDoor - right / 2, 0.3, right, top));
    shapes.push_back({Shape::Kind::kBox, {-kWall, 0, (top + kLintel) / 2}, {0.15, kDoor, (top - kLintel) / 2}});
    shapes.push_back(standing_box(0, kRadius, 0.6, 0.6, top));

    constexpr int kSteps = 16;  // Per turn.
    const int level = static_cast<int>(position.z() / kRise * kSteps);
    for (int step = std::max(0, level - 2 * kSteps); step < level + 2 * kSteps; ++step) {
      const double bearing = kTau * ((step + 0.5) / kSteps - 0.25), height = (step + 0.5) * kRise / kSteps;
      const std::array<double, 3> centre = {std::cos(bearing), kRadius + std::sin(bearing), height};
      shapes.push_back({Shape::Kind::kBox, centre, {1, 0.36, kRise / kSteps / 2}, bearing, 120});
    }
    return shapes;
  }

 private:
  static constexpr double kRadius = 1.1;
  static constexpr double kRise = 2.9;  // m per turn

  Random world_;
  Gait gait_;
};

}  // namespace

std::unique_ptr<Scene> make_room(Random random, int regime, double duration) {
  return std::make_unique<Room>(random, regime, duration);
}
std::unique_ptr<Scene> make_corridor(Random random) { return std::make_unique<Corridor>(random); }
std::unique_ptr<Scene> make_stairwell(Random random) { return std::make_unique<Stairwell>(random); }

}  // namespace legato::simulation
