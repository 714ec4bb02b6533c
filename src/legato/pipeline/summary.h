#pragma once

#include <string>
#include <vector>

#include "legato/pipeline/run.h"

namespace legato {

ScanTiming timing_after_start_up(std::vector<float> scan_ms);

/// The part of summary.json on the further sensors.
std::string sensors_json(const SensorEstimates& sensors);
std::string summary_json(const RunSummary& summary, const std::vector<std::filesystem::path>& recording);
/// A fragment for --config, with the uncertainties in comments.
std::string calibration_yaml(const RunSummary& summary, const RecordingOptions& input);

}  // namespace legato
