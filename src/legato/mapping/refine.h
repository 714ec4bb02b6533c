#pragma once

#include <span>

#include "legato/core/sensor_estimates.h"
#include "legato/mapping/keyframe.h"
#include "legato/mapping/progress.h"

namespace legato::mapping {

struct Refined {
  std::vector<PoseMeasurement> loops;  ///< That the result agrees with. The joins of segments are among them.
  int parts = 1;                       ///< How many parts of the run nothing connects.
  size_t planes = 0;
};

/// Solves the whole run, and moves the keyframes there. Their poses must begin level. `in_map` are their poses in a
/// saved map, if there is one. With `on_earth` they must begin in the earth frame, and their fixes are used.
/// Throws std::runtime_error if that fails, and the poses are then of no use.
Refined refine(std::span<Keyframe> keyframes, const std::vector<PoseMeasurement>& in_map, bool on_earth,
               const Report& report);

/// Fits the keyframes to their poses in a saved map and to the odometry between them.
void smooth(std::span<Keyframe> keyframes, const std::vector<PoseMeasurement>& in_map, const Report& report);

/// The map's frame from the odometry's world at every time, as the keyframes' poses give it.
Georeference corrections(std::span<const Keyframe> keyframes);

}  // namespace legato::mapping
