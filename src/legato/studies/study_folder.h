#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <utility>
#include <vector>

namespace legato::study {

/// The name and content of each file, report.html last.
using Files = std::vector<std::pair<std::string, std::string>>;

/// Checks the folder, calls `run`, and puts its files in place of an earlier study's. An empty `folder` is a new one,
/// named after the study. Returns the lines that tell where the files went.
std::string run_into_folder(const std::filesystem::path& folder, const std::string& name,
                            const std::vector<std::filesystem::path>& inputs, const std::function<Files()>& run);

}  // namespace legato::study
