#pragma once

#include <memory>

#include "legato/core/rig.h"
#include "legato/odometry/estimator.h"
#include "legato/odometry/options.h"

namespace legato {

/// The continuous-time estimator: `lio`, `lo-gyro` and `lo`.
std::unique_ptr<Estimator> make_singer_estimator(const OdometryOptions& options, const Rig& rig);

}  // namespace legato
