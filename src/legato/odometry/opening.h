#pragma once

#include <optional>

#include "legato/odometry/calibrator.h"
#include "legato/odometry/options.h"
#include "legato/odometry/window.h"

// How a window begins, and how it forgets.
namespace legato {

Model make_model(const OdometryOptions& options);

/// A window that knows next to nothing but where to start looking.
Window open_window(const Model& model, const Knot& first, const Parameters& parameters, const Calibrator& calibrator);

/// Lets the biases and gravity take their random walk over that many seconds.
void walk_parameters(Window& window, const OdometryOptions& options, double seconds);

/// The least rotation that takes one unit vector to another.
Matrix3 rotation_between(const Vector3& from, const Vector3& to);

}  // namespace legato
