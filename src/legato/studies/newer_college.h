#pragma once

#include <filesystem>

#include "legato/studies/study.h"

namespace legato::study {

struct NewerCollegeOptions {
  static constexpr const char* kName = "newer-college";

  std::filesystem::path data{};           ///< The folder of one sequence, or one that holds several.
  std::vector<std::string> estimators{};  ///< The rows to make; all if empty.
  OdometryOptions odometry{};
  /// Takes a sentence on each sequence that was found or skipped, before any is run.
  std::function<void(const std::string&)> note{};
};

/// The paper's experiment on the Newer College data set of 2020, on those of its five sequences that are there.
Output newer_college(const NewerCollegeOptions& options, const Control& control = {});

}  // namespace legato::study
