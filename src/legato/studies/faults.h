#pragma once

#include "legato/studies/study.h"

namespace legato::study {

struct FaultsOptions {
  static constexpr const char* kName = "faults";

  int sequences = 3;  ///< For each fault. Their seeds count up from `seed`.
  int seed = 1;
  std::vector<std::string> faults{};  ///< The rows to make; all if empty.
  OdometryOptions odometry{};
};

/// The IMU as a measurement and as an input, on simulated recordings with one fault or difficult scene each.
Output faults(const FaultsOptions& options, const Control& control = {});

}  // namespace legato::study
