#pragma once

#include "legato/odometry/calibrator.h"
#include "legato/odometry/options.h"
#include "legato/odometry/window.h"

// How a window begins, and how it forgets.
namespace legato {

Model make_model(const OdometryOptions& options);
PlaneMap make_map(const OdometryOptions& options);

/// Unless `first` was just `tracked`, the window knows next to nothing but where to start looking.
Window open_window(const Model& model, const Knot& first, bool tracked, const Parameters& parameters,
                   const Calibrator& calibrator);

/// Lets the biases and gravity take their random walk over that many seconds.
void walk_parameters(Window& window, const OdometryOptions& options, double seconds);

}  // namespace legato
