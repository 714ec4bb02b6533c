#pragma once

#include <span>

#include "legato/odometry/imu_stream.h"
#include "legato/odometry/window.h"

// Carrying the trajectory past its last knot, by the IMUs where they speak and by the prior elsewhere.
namespace legato {

/// Adds knots until the window holds `time`, and moves the samples that it then holds into it.
void extend(Window& window, std::span<ImuStream> imus, Time time);

/// The body's motion at a time past the window's end.
Knot predict(const Window& window, std::span<const ImuStream> imus, Time time);

}  // namespace legato
