#pragma once

#include <span>

#include "legato/mapping/keyframe.h"
#include "legato/mapping/progress.h"

namespace legato::mapping {

/// Looks for each segment in the earlier ones, with no first guess. A segment that is found is moved there, with those
/// already joined to it. Returns one measurement for each join.
std::vector<PoseMeasurement> join_segments(std::span<Keyframe> keyframes, const Report& report);

/// Finds the places that were visited twice, within the drift since then. Returns `joins`, and then those loops.
std::vector<PoseMeasurement> find_loops(std::span<const Keyframe> keyframes, std::vector<PoseMeasurement> joins,
                                        const Report& report);

/// For each keyframe, the first of those that the odometry and the measurements connect it to.
std::vector<int> first_connected(std::span<const Keyframe> keyframes, std::span<const PoseMeasurement> measurements);

}  // namespace legato::mapping
