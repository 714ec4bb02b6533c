#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "legato/core/time.h"

namespace legato::io {

/// What the names of a series of scan files say.
struct ScanNames {
  std::vector<std::filesystem::path> paths{};  ///< Without copies and strays, in the order given.
  std::optional<std::vector<Time>> stamps{};
  std::optional<std::vector<double>> numbers{};  ///< If they are counted rather than stamped.
  std::vector<std::string> notes{};
};

/// The paths have a digit in their names and are not empty. It has neither stamps nor numbers if several numbers count
/// and none tells all files apart. Throws an InputError that names a file if the series or the times are ambiguous.
ScanNames read_scan_names(const std::vector<std::filesystem::path>& paths);

}  // namespace legato::io
