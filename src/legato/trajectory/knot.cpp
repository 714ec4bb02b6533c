#include "legato/trajectory/knot.h"

#include "legato/core/twist_map.h"

namespace legato {

Knot retract(const Knot& knot, const KnotVector& change) {
  return {knot.time, knot.pose * se3::exp(change.head<6>()), knot.velocity + change.segment<6>(6),
          knot.acceleration + change.tail<6>()};
}

KnotVector difference(const Knot& from, const Knot& to) {
  KnotVector change;
  change.head<6>() = se3::log(from.pose.inverse() * to.pose);
  change.segment<6>(6) = to.velocity - from.velocity;
  change.tail<6>() = to.acceleration - from.acceleration;
  return change;
}

Knot attached(const Knot& body, const Pose& body_from_other) {
  const TwistMap adjoint = TwistMap::adjoint(body_from_other.inverse());
  return {body.time, body.pose * body_from_other, adjoint * body.velocity, adjoint * body.acceleration};
}

}  // namespace legato
