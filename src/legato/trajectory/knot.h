#pragma once

#include "legato/core/geometry.h"
#include "legato/core/time.h"

namespace legato {

/// Size of a knot's increment: pose (a right perturbation), velocity and acceleration.
constexpr int kKnotSize = 18;
using KnotVector = Eigen::Matrix<double, kKnotSize, 1>;
using KnotMatrix = Eigen::Matrix<double, kKnotSize, kKnotSize>;

/// A moving frame at one time. Its velocity and acceleration are in the frame itself.
struct Knot {
  Time time{};
  Pose pose = Pose::Identity();
  Vector6 velocity = Vector6::Zero();
  Vector6 acceleration = Vector6::Zero();
};

Knot retract(const Knot& knot, const KnotVector& change);
/// retract(from, difference(from, to)) = to
KnotVector difference(const Knot& from, const Knot& to);
/// The motion of another frame that is fixed to this one.
Knot attached(const Knot& body, const Pose& body_from_other);

}  // namespace legato
