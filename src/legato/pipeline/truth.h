#pragma once

#include <filesystem>
#include <vector>

#include "legato/io/trajectory_file.h"
#include "legato/pipeline/pose_output.h"
#include "legato/report/run_report.h"

namespace legato {

struct TruthComparison {
  double ate = 0;  ///< m
  std::vector<report::TruthSample> samples{};
};

/// Compares the poses as they are written. Throws InputError if they cannot be matched with the truth's.
TruthComparison compare_with_truth(const TrajectoryFile& truth, PoseOutput& poses, const OutputWorld& world);

}  // namespace legato
