#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace legato {

enum class ResultKind : std::uint8_t { kRun, kStudy };

/// What a run or a study left in a folder.
struct EarlierResults {
  std::optional<ResultKind> kind{};      ///< Nothing if there is neither.
  bool finished = false;                 ///< Not interrupted, and with poses.
  std::vector<std::string> names{};      ///< The one that marks the folder first.
  std::vector<std::string> unchanged{};  ///< Those of `names` that nobody has edited or added to since.
};

/// A run is known by its summary.json, which lists its files, and a study by its page beside results.json.
EarlierResults find_earlier_results(const std::filesystem::path& folder);

}  // namespace legato
