#include "legato/studies/study_folder.h"

#include <fmt/format.h>

#include "legato/pipeline/folder/result_folder.h"

namespace legato::study {

std::string run_into_folder(const std::filesystem::path& folder, const std::string& name,
                            const std::vector<std::filesystem::path>& inputs, const std::function<Files()>& run) {
  std::error_code ignored;
  const bool existed = std::filesystem::exists(folder, ignored);
  const std::filesystem::path place = folder.empty() ? make_fresh_folder("study-" + name) : folder;
  try {
    ResultFolder results(place, ResultKind::kStudy, {"results.json", "runs.csv", "table.md", "report.html"}, inputs);
    std::vector<std::string> names;
    for (const auto& [file, content] : run()) write_file(results.staging() / names.emplace_back(file), content);
    const std::string remark = results.commit(names, ResultFolder::Earlier::kReplace).remark;
    return fmt::format("{}Wrote to {}: {}\n", remark.empty() ? "" : "warning: " + remark + "\n", place.string(),
                       fmt::join(names, ", "));
  } catch (...) {
    if (!existed) std::filesystem::remove(place, ignored);  // Only if it is empty.
    throw;
  }
}

}  // namespace legato::study
