#pragma once

#include <memory>

#include "legato/core/rig.h"
#include "legato/odometry/estimator.h"
#include "legato/odometry/options.h"

namespace legato {

/// The baseline, which takes the rig's first IMU as an input and its calibration as given.
/// Throws InputError if the rig has no IMU with an accelerometer.
std::unique_ptr<Estimator> make_imu_input_estimator(const OdometryOptions& options, const Rig& rig);

}  // namespace legato
