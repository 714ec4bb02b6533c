#pragma once

#include "legato/trajectory/motion_prior.h"

namespace legato::testing {

/// The motion at a time between two neighbouring knots.
inline Knot interpolate(const MotionPrior& prior, const Knot& first, const Knot& second, Time time) {
  Knot knot = Segment(first, second).at(prior.weights(time - first.time)).state;
  knot.time = time;
  return knot;
}

}  // namespace legato::testing
