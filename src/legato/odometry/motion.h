#pragma once

#include <memory>

#include "legato/odometry/state.h"
#include "legato/odometry/window.h"

namespace legato {

/// A copy of the window's trajectory over a span of the lidar's clock. Its covariance must have been computed.
/// `drift` is added to the position's covariance, in the world.
std::shared_ptr<const Motion> copy_motion(const Window& window, Interval span, const Noise& noise,
                                          const Matrix3& drift);

/// A body that stays at one pose, about which nothing is known.
std::shared_ptr<const Motion> unknown_motion(const Pose& pose, Interval span);

}  // namespace legato
