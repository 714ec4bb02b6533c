#pragma once

#include <filesystem>
#include <string_view>
#include <vector>

#include "legato/core/measurements.h"

namespace legato::fuzz {

/// An input of the folder target is a run of files, each led by this mark and one byte that picks its name.
constexpr std::string_view kFileMark = "\n@FILE";
const std::vector<std::string>& file_names();

/// Aborts unless the scan is as the odometry expects.
void check(const Scan& scan);
/// Inspects the recording, then reads and checks all of it. The only failure allowed is an InputError.
void read_all(const std::filesystem::path& path);

}  // namespace legato::fuzz
