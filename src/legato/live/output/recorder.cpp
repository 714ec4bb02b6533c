#include "legato/live/output/recorder.h"

#include <fmt/core.h>

#include <utility>

namespace legato::live {
namespace {

namespace fs = std::filesystem;

}  // namespace

Recorder::Recorder(const Settings& settings) : settings_(settings), folder_(settings.node.output) {
  if (folder_.empty()) return;
  try {
    prepare_output_folder(folder_);
  } catch (const InputError& error) {
    const std::string text = error.what();
    throw InputError(text.substr(0, text.rfind(". ")) + ". Choose another place with ros.output");
  }
  const OutputFolder checked(folder_, settings.config, {});
}

void Recorder::begin(const RecordingOptions& inferred, const Rig& rig, const std::optional<Pose>& lidar_from_frame) {
  if (folder_.empty()) return;
  if (!files_.empty()) earlier_files_ = std::exchange(files_, {});
  fault_.clear();
  warnings_.clear();
  try {
    outputs_.emplace(folder_, settings_.config, std::vector<fs::path>{settings_.inputs.front().topic});
    outputs_->begin(inferred, rig, [&](const std::string& frame) {
      if (lidar_from_frame) return *lidar_from_frame;
      warnings_.push_back({"base-frame", fmt::format("No static transform joined {} to the lidar at the start, so the "
                                                     "saved poses are the lidar's. Change output.frame.",
                                                     frame)});
      return Pose::Identity();
    });
  } catch (const std::runtime_error& error) {
    outputs_.reset();
    fault_ = error.what();
  }
}

void Recorder::add(const Scan& scan, const ScanResult& result) {
  if (!outputs_ || !fault_.empty()) return;
  try {
    outputs_->add(scan, result);
  } catch (const std::runtime_error& error) {
    fault_ = error.what();
  }
}

void Recorder::move_earlier_files() {
  if (earlier_files_.empty()) return;
  fs::path place;
  for (int number = 1; place.empty() || fs::exists(place); ++number)
    place = folder_ / fmt::format("earlier-{}", number);
  prepare_output_folder(place);
  for (const std::string& name : earlier_files_) {
    if (fs::exists(folder_ / name)) fs::rename(folder_ / name, place / name);
  }
  earlier_files_.clear();
}

SaveResult Recorder::save(const Outcome& outcome) {
  if (!outputs_) return {false, "Nothing is saved: " + fault_};
  try {
    std::vector<Warning> warnings = outcome.warnings;
    warnings.insert(warnings.end(), warnings_.begin(), warnings_.end());
    RunSummary summary =
        outputs_->summarize(outcome.estimation, outcome.notes, warnings, outcome.complete && fault_.empty());
    if (summary.scans == 0) return {false, "Nothing is saved, since no scan has been estimated yet."};
    move_earlier_files();
    outputs_->write(outcome.estimation, summary);
    files_ = summary.files;
    const std::string saved = fmt::format("Saved {} scans in {}", summary.scans, fs::absolute(folder_).string());
    return {fault_.empty(), fault_.empty() ? saved + "." : saved + ", but not the later ones: " + fault_};
  } catch (const std::runtime_error& error) {
    return {false, fmt::format("Saving failed: {}", error.what())};
  }
}

}  // namespace legato::live
