#pragma once

#include <filesystem>
#include <string>

#include "legato/simulation/simulation.h"

namespace legato {

/// Writes a `.bag` or `.mcap` file with the topics /points, /imu, /imu2 and /tf_static, as a recorder would have got
/// them. Returns the number of scans.
std::int64_t write_recording(const SimulationOptions& options, const std::filesystem::path& file,
                             const std::string& compression = "none");

/// Writes the body's true poses in TUM format, at `rate` Hz, which must be positive.
void write_truth(const SimulationOptions& options, const std::filesystem::path& file, double rate = 200);

}  // namespace legato
