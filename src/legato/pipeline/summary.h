#pragma once

#include <string>
#include <vector>

#include "legato/pipeline/run.h"

namespace legato {

ScanTiming timing_after_start_up(std::vector<float> scan_ms);

std::string summary_json(const RunSummary& summary, const std::vector<std::filesystem::path>& recording);
/// A fragment for --config, with the uncertainties in comments.
std::string calibration_yaml(const std::vector<ImuCalibration>& calibration, const std::vector<std::string>& imus);

}  // namespace legato
