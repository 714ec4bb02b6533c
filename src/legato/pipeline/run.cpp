#include "legato/pipeline/run.h"

#include <fmt/core.h>

#include <algorithm>
#include <exception>

#include "legato/pipeline/estimate.h"
#include "legato/pipeline/output_folder.h"

namespace legato {
namespace {

namespace fs = std::filesystem;

/// Reports progress, and treats a read error as the end of the stream, so that the outputs so far can be written.
class ProgressSource : public MeasurementSource {
 public:
  ProgressSource(Recording& recording, const RunControl& control, int pass, std::exception_ptr& failure)
      : recording_(recording), control_(control), progress_{.pass = pass}, failure_(failure) {}

  std::optional<Measurement> next() override { return next_scan_or_imu(*this); }

  std::optional<AnyMeasurement> next_any() override {
    std::optional<AnyMeasurement> measurement;
    try {
      measurement = recording_.next_any();
    } catch (const std::runtime_error&) {
      failure_ = std::current_exception();
    }
    if (measurement && std::holds_alternative<Scan>(*measurement) && control_.progress) {
      progress_.fraction = recording_.progress();
      ++progress_.scans;
      control_.progress(progress_);
    }
    return measurement;
  }

 private:
  Recording& recording_;
  const RunControl& control_;
  Progress progress_;
  std::exception_ptr& failure_;
};

std::string name_of_recording(const fs::path& path) {
  constexpr size_t kLongestName = 200;
  fs::path whole = fs::absolute(path.empty() ? "." : path).lexically_normal();
  if (!whole.has_filename() || whole.filename() == "metadata.yaml") whole = whole.parent_path();
  std::error_code ignored;
  return (fs::is_directory(whole, ignored) ? whole.filename() : whole.stem()).string().substr(0, kLongestName);
}

class Run {
 public:
  Run(const std::vector<fs::path>& paths, const fs::path& folder, const Config& config, const RunControl& control)
      : paths_(paths),
        config_(config),
        control_(control),
        folder_(folder, config, paths, OutputFolder::Origin::kRecording),
        recording_(std::in_place, paths, config.input) {}

  RunSummary execute() {
    if (control_.note) std::ranges::for_each(recording_->notes(), control_.note);
    const Stream stream{.open = [this] { return begin_pass(); },
                        .add = [this](const Scan& scan, const ScanResult& result) { add(scan, result); },
                        .discard = [this] { recording_.emplace(paths_, config_.input); },
                        .stop = control_.stop};
    OdometryOptions options = config_.odometry;
    options.for_mapping = config_.mapping.any();
    const Estimation estimation = estimate(stream, options, as_written(recording_->rig()), control_.threads);
    RunSummary summary =
        folder_.summarize(estimation, recording_->notes(), recording_->warnings(), !estimation.stopped && !failure_);
    if (summary.scans > 0) folder_.write(estimation, summary, control_);
    if (failure_) std::rethrow_exception(failure_);
    if (summary.scans == 0 && summary.complete) {
      throw InputError(
          fmt::format("{} gave no scan to estimate from. Check --start and --duration, or see what "
                      "`legato inspect` finds in it",
                      paths_.front().string()));
    }
    return summary;
  }

 private:
  void add(const Scan& scan, const ScanResult& result) {
    folder_.add(scan, result);
    if (control_.result) control_.result(scan, result);
  }

  std::unique_ptr<MeasurementSource> begin_pass() {
    folder_.begin(recording_->options(), recording_->rig(),
                  [this](const std::string& frame) { return recording_->lidar_from(frame); });
    failure_ = nullptr;
    return std::make_unique<ProgressSource>(*recording_, control_, ++passes_, failure_);
  }

  const std::vector<fs::path>& paths_;
  const Config& config_;
  const RunControl& control_;
  OutputFolder folder_;
  std::optional<Recording> recording_;

  // State of the current pass.
  int passes_ = 0;
  std::exception_ptr failure_;
};

}  // namespace

RunSummary run(const std::vector<fs::path>& recording, const fs::path& folder, const Config& config,
               const RunControl& control) {
  if (recording.empty()) throw InputError("no recording is given");
  Config checked = config;
  validate(describe(checked));
  std::error_code ignored;
  const bool existed = fs::exists(folder, ignored);
  const fs::path place = folder.empty() ? make_fresh_folder(name_of_recording(recording.front())) : folder;
  try {
    return Run(recording, place, config, control).execute();
  } catch (...) {
    if (!existed) fs::remove(place, ignored);  // Only if it is empty.
    throw;
  }
}

}  // namespace legato
