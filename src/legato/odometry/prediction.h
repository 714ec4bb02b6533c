#pragma once

#include <span>

#include "legato/odometry/options.h"
#include "legato/sensors/control.h"
#include "legato/sensors/imu/imu.h"

// Motion prediction: from the IMU readings on the axes that have them, and from the motion prior on the others.
namespace legato {

/// Appends knots until the window reaches `time`, and adds the IMU samples that it then spans.
/// `control` may be null.
void predict_knots(Window& window, std::span<Imu> imus, const Control* control, const OdometryOptions& options,
                   Time time);

/// The motion at a time past the window's end.
Knot extrapolate(const Window& window, std::span<const Imu> imus, const OdometryOptions& options, Time time);

}  // namespace legato
