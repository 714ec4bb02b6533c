#pragma once

#include "legato/studies/study.h"

namespace legato::study {

struct PreintegrationStudyOptions {
  static constexpr const char* kName = "preintegration";

  int intervals = 1000;  ///< For each case.
  int seed = 1;
};

/// What one case found. An NEES is the mean for a degree of freedom.
struct PreintegrationCase {
  struct Prediction {
    double position = 0, attitude = 0;  ///< RMSE, m and rad.
    double nees = 0;
  };

  std::string key, description;
  // Against the solve of all knots, at the worst of the intervals.
  double state_difference = 0;  ///< Of any unknown of the two end states, in standard deviations.
  double sigma_difference = 0;  ///< Of any of their standard deviations, as a fraction.
  double nees = 0;              ///< Of the second state.
  Prediction factor{}, classic{};
};

/// Preintegration on SE(3) against the full solve and against classic IMU preintegration, on samples of the prior.
std::vector<PreintegrationCase> preintegration_cases(const PreintegrationStudyOptions& options,
                                                     const Control& control = {});
Output preintegration(const PreintegrationStudyOptions& options, const Control& control = {});

}  // namespace legato::study
