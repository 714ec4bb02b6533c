#pragma once

#include <functional>
#include <set>
#include <string>

#include "legato/pipeline/estimate.h"
#include "legato/simulation/simulation.h"

namespace legato::testing {

using Codes = std::set<std::string>;

struct Outcome {
  Simulation truth;
  std::vector<ScanResult> results{};
  Estimation estimation{};
  Codes codes{};

  /// The RMSE of position.
  double error() const;
  /// The mean for a degree of freedom.
  double velocity_nees() const;
};

/// Changes to what the simulation gives.
struct Edits {
  std::function<void(Rig&)> rig{};
  std::function<void(ImuSample&)> imu{};
  std::function<void(Scan&)> scan{};
};

/// Stands for a density of 1, which `run` cannot tell from the default.
constexpr double kFullDensity = 1 + 1e-9;

/// With a quarter of the points, unless the scene sets its density.
Outcome run(SimulationOptions scene, const OdometryOptions& options = {}, const Edits& edits = {});

/// Expects an error below the limit, and exactly these warnings.
void expect_holds(const SimulationOptions& scene, double limit, const Codes& codes = {},
                  const OdometryOptions& options = {});

}  // namespace legato::testing
