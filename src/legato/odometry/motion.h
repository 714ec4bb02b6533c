#pragma once

#include <memory>

#include "legato/odometry/state.h"
#include "legato/odometry/window.h"

namespace legato {

/// Covariances that the window does not hold.
struct OutsideErrors {
  Matrix3 drift;     ///< Of the position, in the world.
  Matrix6 mounting;  ///< Of δ in body_from_lidar · exp(δ).
};

/// A copy of the window's trajectory over a span of the lidar's clock. Its covariance must have been computed.
std::shared_ptr<const Motion> copy_motion(const Window& window, Interval span, const Noise& noise,
                                          const OutsideErrors& errors);

/// A body that stays at one pose, about which nothing is known.
std::shared_ptr<const Motion> unknown_motion(const Pose& pose, Interval span);

}  // namespace legato
