#include "legato/pipeline/folder/earlier_results.h"

#include <algorithm>
#include <fstream>
#include <nlohmann/json.hpp>

#include "legato/report/page.h"

namespace legato {
namespace {

namespace fs = std::filesystem;

/// Empty if it is missing, or too large to be a summary or a page.
std::string result_text(const fs::path& file) {
  constexpr std::uintmax_t kMaxBytes = 32 << 20;
  std::error_code error;
  const std::uintmax_t size = fs::file_size(file, error);
  if (error || size > kMaxBytes) return {};
  std::string text(size, '\0');
  std::ifstream(file, std::ios::binary).read(text.data(), static_cast<std::streamsize>(size));
  return text;
}

bool is_file_no_newer(const fs::path& path, fs::file_time_type written) {
  return fs::is_regular_file(fs::symlink_status(path)) && fs::last_write_time(path) <= written;
}

bool holds_only_scans(const fs::path& folder, std::int64_t scans, fs::file_time_type written) {
  if (!fs::is_directory(fs::symlink_status(folder))) return false;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    if (--scans < 0 || !is_file_no_newer(entry.path(), written)) return false;
  }
  return true;
}

EarlierResults find_earlier_run(const fs::path& folder) {
  EarlierResults run{.kind = ResultKind::kRun, .names = {"summary.json"}};
  std::int64_t scans = 0;
  try {
    const nlohmann::json summary = nlohmann::json::parse(result_text(folder / "summary.json"));
    if (!summary.contains("legato_version")) return {};
    run.finished = summary.at("complete").get<bool>() && summary.at("poses").get<std::int64_t>() > 0;
    scans = summary.at("scans").get<std::int64_t>();
    for (const std::string& name : summary.at("files").get<std::vector<std::string>>()) {
      const bool plain = !name.empty() && name[0] != '.' && name.find('/') == std::string::npos;
      if (plain && std::ranges::count(run.names, name) == 0 && fs::exists(folder / name)) run.names.push_back(name);
    }
  } catch (const nlohmann::json::exception&) {
    return {};
  }
  const fs::file_time_type written = fs::last_write_time(folder / "summary.json");
  for (const std::string& name : run.names) {
    if (is_file_no_newer(folder / name, written) || holds_only_scans(folder / name, scans, written))
      run.unchanged.push_back(name);
  }
  return run;
}

/// A study lists no files, but writes them all within moments, the page last.
EarlierResults find_earlier_study(const fs::path& folder) {
  if (!fs::is_regular_file(folder / "results.json") || !report::is_page(result_text(folder / "report.html"))) return {};
  EarlierResults study{.kind = ResultKind::kStudy, .finished = true};
  const fs::file_time_type written = fs::last_write_time(folder / "report.html");
  for (const char* name : {"report.html", "results.json", "runs.csv", "table.md"}) {
    if (is_file_no_newer(folder / name, written) && !is_file_no_newer(folder / name, written - std::chrono::seconds(5)))
      study.names.emplace_back(name);
  }
  study.unchanged = study.names;
  return study;
}

}  // namespace

EarlierResults find_earlier_results(const fs::path& folder) {
  EarlierResults run = find_earlier_run(folder);
  return run.kind ? run : find_earlier_study(folder);
}

}  // namespace legato
