#include "legato/simulation/scene.h"

namespace legato::simulation {
namespace {

constexpr double kTile = 24;  // m

Shape upright(double x, double y, double radius, double height) {
  return {Shape::Kind::kCylinder, {x, y, height / 2}, {radius, radius, height / 2}, 0, 90};
}

Shape foliage(double x, double y, double z, double radius) {
  return {Shape::Kind::kSphere, {x, y, z}, {radius, radius, radius}, 0, 35, 0.4F};
}

/// Adds one object at (x, y) if it fits within `room` of there.
void add_thing(Random& random, bool building, double x, double y, double room, std::vector<Shape>& shapes) {
  const double kind = random.uniform(), yaw = random.uniform(0, kTau);
  const double a = random.uniform(), b = random.uniform(), c = random.uniform();
  if (building) {
    const double length = 6 + 12 * a, width = 5 + 7 * b;
    if (room < std::hypot(length, width) / 2) return;
    shapes.push_back(standing_box(x, y, length, width, 4 + 10 * c, yaw));
    shapes.back().intensity = static_cast<float>(50 + 100 * kind);
  } else if (kind < 0.3 && room > 2.5) {
    shapes.push_back(upright(x, y, 0.15 + 0.2 * a, 3 + 2 * b));
    shapes.push_back(foliage(x, y, 4 + 2 * b, 1.3 + 1.2 * c));
  } else if (kind < 0.5 && room > 1.2) {
    shapes.push_back(foliage(x, y, 0.3, 0.5 + 0.7 * a));
  } else if (kind < 0.75 && room > 2.5) {
    shapes.push_back(standing_box(x, y, 2 + 2.5 * a, 0.6 + 1.3 * b, 0.8 + 1.4 * c, yaw));
    shapes.back().intensity = 180;
  } else if (room > 0.2) {
    shapes.push_back(upright(x, y, 0.06 + 0.1 * a, 3 + 4 * b));
  }
}

/// People or cars at even spacing beside a route.
struct Lane {
  bool cars;
  double offset;   // m to the left
  double speed;    // m/s along the route
  double spacing;  // m

  /// Adds those between `from` and `to` along the route, which maps a distance to a place.
  void add(const std::function<Placement(const Jet&)>& route, double from, double to, double time,
           std::vector<Shape>& shapes) const {
    const double first = speed * time + spacing * std::ceil((from - speed * time) / spacing);
    for (int i = 0; first + i * spacing < to; ++i) {
      const Placement place = route(Jet(first + i * spacing, speed));
      const Jet x = place.x - offset * sin(place.yaw), y = place.y + offset * cos(place.yaw);
      shapes.push_back(cars ? standing_box(x.value, y.value, 4.6, 1.8, 1.9, place.yaw.value)
                            : upright(x.value, y.value, 0.25, 1.75));
      shapes.back().velocity = {x.rate, y.rate};
    }
  }
};

/// On foot or in the air, round a wavy circle.
class Loop : public Scene {
 public:
  Loop(Random random, SceneKind kind, bool traffic)
      : world_(random.fork(0)), flying_(kind == SceneKind::kDrone), traffic_(traffic), gait_(random, 0.6) {
    bulge_ = random.uniform(0, kTau);
    stride_ = Wave(random, flying_ ? 2.5 : 0.3, 0.12);
    if (kind == SceneKind::kSpin) {
      roll_ = Wave(random, 0.3, 0.8);
      pitch_ = Wave(random, 0.35, 0.6);
      yaw_ = Wave(random, 1.6, 0.45);
    } else if (flying_) {
      roll_ = Wave(random, 0.12, 0.7);
      pitch_ = Wave(random, 0.08, 0.9);
      yaw_ = Wave(random, 0.8, 0.1);
      climb_ = Wave(random, 1.5, 0.15);
    }
  }

  Kinematics carrier_at(double time) const override {
    const Jet t(time, 1);
    Placement place = route((flying_ ? 5 : 1.4) * t + stride_(t));
    place.z = flying_ ? 4 + climb_(t) : 1.6;
    place.roll = roll_(t) - (flying_ ? 0.1 : 0);
    place.pitch = pitch_(t) + (flying_ ? 0.15 : 0);
    place.yaw = place.yaw + yaw_(t);
    if (!flying_) gait_.add_to(place, t);
    return place.kinematics();
  }

  std::vector<Shape> shapes(const Vector3& position, double reach, double time) const override {
    std::vector<Shape> shapes = clutter(world_, position, reach, [this](double x, double y) {
      return 0.9 * std::abs(std::hypot(x, y) - radius(std::atan2(y, x)).value) - 2;
    });
    if (!traffic_) return shapes;
    constexpr double kLap = kTau * kRadius;
    for (const Lane& lane :
         {Lane{false, 1.4, -1.3, kLap / 30}, Lane{false, -1.4, 1.1, kLap / 24}, Lane{true, -4, 5, kLap / 5}}) {
      lane.add([this](const Jet& distance) { return route(distance); }, 0, kLap, time, shapes);
    }
    return shapes;
  }

 private:
  static constexpr double kRadius = 30;

  Jet radius(const Jet& angle) const { return kRadius + 3 * sin(3 * angle + bulge_); }

  Placement route(const Jet& distance) const {
    const Jet angle = (1 / kRadius) * distance, r = radius(angle);
    return {.x = r * cos(angle), .y = r * sin(angle), .yaw = angle + kTau / 4 - 0.3 * cos(3 * angle + bulge_)};
  }

  Random world_;
  bool flying_, traffic_;
  Gait gait_;
  double bulge_ = 0;
  Wave stride_, roll_, pitch_, yaw_, climb_;
};

class Drive : public Scene {
 public:
  Drive(Random random, bool traffic)
      : world_(random.fork(0)),
        traffic_(traffic),
        bend_(random, 28, 1. / 330),
        kink_(random, 3, 1. / 140),
        throttle_(random, 7, 1. / 15),
        bounce_(random, 0.015, 1.3),
        roll_(random, 0.008, 0.9),
        pitch_(random, 0.006, 1.6) {}

  Kinematics carrier_at(double time) const override {
    const Jet t(time, 1);
    Placement place = route(12.5 * t + throttle_(t) - throttle_(0));
    place.z = 1.9 + bounce_(t);
    place.roll = roll_(t);
    place.pitch = pitch_(t) + 0.002 * throttle_(t);  // It pitches down when braking.
    return place.kinematics();
  }

  std::vector<Shape> shapes(const Vector3& position, double reach, double time) const override {
    std::vector<Shape> shapes = clutter(world_, position, reach, [this](double x, double y) {
      return 0.75 * std::abs(y - bend_(x).value - kink_(x).value) - 4;
    });
    if (!traffic_) return shapes;
    for (const Lane& lane : {Lane{true, 3.2, -11, 35}, Lane{true, -3.2, 11, 22}, Lane{false, -5.5, 1.3, 12}}) {
      lane.add([this](const Jet& x) { return route(x); }, position.x() - reach, position.x() + reach, time, shapes);
    }
    return shapes;
  }

 private:
  Placement route(const Jet& x) const {
    return {.x = x, .y = bend_(x) + kink_(x), .yaw = atan(bend_.slope(x) + kink_.slope(x))};
  }

  Random world_;
  bool traffic_;
  Wave bend_, kink_, throttle_, bounce_, roll_, pitch_;
};

}  // namespace

Gait::Gait(Random& random, double glance)
    : surge_(random, 0.01, 1.8),
      sway_(random, 0.025, 0.9),
      bounce_(random, 0.025, 1.8),
      roll_(random, 0.04, 0.9),
      nod_(random, 0.025, 1.8),
      look_up_(random, glance / 4, 0.23),
      look_round_(random, glance, 0.17) {}

void Gait::add_to(Placement& placement, const Jet& time) const {
  placement.x = placement.x + surge_(time);
  placement.y = placement.y + sway_(time);
  placement.z = placement.z + bounce_(time);
  placement.roll = placement.roll + roll_(time);
  placement.pitch = placement.pitch + nod_(time) + look_up_(time);
  placement.yaw = placement.yaw + look_round_(time);
}

std::vector<Shape> clutter(const Random& random, const Vector3& position, double reach,
                           const std::function<double(double, double)>& clearance) {
  constexpr double kOverhang = 11;  // Of the largest building, past its tile.
  const auto tile_of = [](double coordinate) { return static_cast<int>(std::floor(coordinate / kTile)); };
  const double far = reach + kOverhang;
  std::vector<Shape> shapes;
  for (int i = tile_of(position.x() - far); i <= tile_of(position.x() + far); ++i) {
    for (int j = tile_of(position.y() - far); j <= tile_of(position.y() + far); ++j) {
      if (std::hypot((i + 0.5) * kTile - position.x(), (j + 0.5) * kTile - position.y()) > far + 0.71 * kTile) continue;
      Random tile = random.fork(i).fork(j);
      for (int thing = 0; thing < 7; ++thing) {
        const double x = (i + tile.uniform()) * kTile, y = (j + tile.uniform()) * kTile;
        add_thing(tile, thing == 0, x, y, clearance(x, y), shapes);
      }
    }
  }
  return shapes;
}

std::unique_ptr<Scene> make_loop(Random random, SceneKind kind, bool traffic) {
  return std::make_unique<Loop>(random, kind, traffic);
}

std::unique_ptr<Scene> make_drive(Random random, bool traffic) { return std::make_unique<Drive>(random, traffic); }

}  // namespace legato::simulation
