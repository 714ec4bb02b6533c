#include "legato/pipeline/run.h"

#include <fmt/core.h>

#include <algorithm>
#include <exception>

#include "legato/pipeline/estimate.h"
#include "legato/pipeline/option_yaml.h"
#include "legato/pipeline/outputs.h"
#include "legato/pipeline/report_output.h"
#include "legato/pipeline/summary.h"
#include "legato/pipeline/truth.h"

namespace legato {
namespace {

namespace fs = std::filesystem;
using Clock = std::chrono::steady_clock;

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

PoseTimes pose_times(const OutputOptions& output) {
  if (output.times.empty()) return {.rate = output.rate};
  if (output.rate) throw InputError("both --rate and --times are given. Keep one of the two");
  return {.listed = read_times(output.times)};
}

/// Nothing for the body frame, whose extrinsic is being estimated.
std::optional<Pose> lidar_from_frame(const Recording& recording, const std::string& frame) {
  const std::vector<ImuMounting>& imus = recording.rig().imus;
  if (frame.empty() || (frame == "imu" && !imus.empty())) return std::nullopt;
  if (frame == "lidar") return Pose::Identity();
  const Pose pose = recording.lidar_from(frame);
  const bool is_body = !imus.empty() && (imus.front().imu_from_lidar * pose).matrix().isIdentity(1e-8);
  if (is_body && !pose.matrix().isIdentity()) return std::nullopt;
  return pose;
}

/// With the digits that config.yaml keeps, so that a run from that file gives the same bytes.
Rig as_written(Rig rig) {
  for (ImuMounting& imu : rig.imus) imu.imu_from_lidar = legato::as_written(imu.imu_from_lidar);
  for (OtherLidar& lidar : rig.other_lidars) lidar.lidar_from_other = legato::as_written(lidar.lidar_from_other);
  for (std::optional<Pose>* pose : {&rig.lidar_from_wheels, &rig.lidar_from_vehicle}) {
    if (*pose) *pose = legato::as_written(**pose);
  }
  return rig;
}

/// The estimator that the sensors allow.
std::string estimator_name(OdometryOptions options, const Rig& rig) {
  if (rig.imus.empty()) {
    options.estimator = EstimatorKind::kLo;
  } else if (options.estimator == EstimatorKind::kLio &&
             std::ranges::none_of(rig.imus, &ImuMounting::use_accelerometer)) {
    options.estimator = EstimatorKind::kLoGyro;
  }
  const std::vector<Option> all = describe(options);
  return yaml_value(*std::ranges::find(all, "estimator", &Option::key));
}

class Run {
 public:
  Run(const std::vector<fs::path>& paths, const fs::path& folder, const Config& config, const RunControl& control)
      : paths_(paths),
        folder_(folder),
        control_(control),
        given_input_(config.input),
        config_(config),
        times_(pose_times(config.output)),
        truth_(config.output.truth.empty() ? TrajectoryFile() : read_trajectory(config.output.truth)),
        recording_(std::in_place, paths, config.input),
        rig_(as_written(recording_->rig())),
        lidar_from_frame_(lidar_from_frame(*recording_, config.output.frame)) {
    config_.input = recording_->options();
  }

  RunSummary execute() {
    if (control_.note) std::ranges::for_each(recording_->notes(), control_.note);
    const Stream stream{.open = [this] { return begin_pass(); },
                        .add = [this](const Scan& scan, const ScanResult& result) { add(scan, result); },
                        .discard = [this] { recording_.emplace(paths_, given_input_); },
                        .stop = control_.stop};
    const Estimation estimation = estimate(stream, config_.odometry, rig_, control_.threads);
    RunSummary summary = summarize(estimation);
    if (summary.scans > 0) write(estimation, summary);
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
  std::unique_ptr<MeasurementSource> begin_pass() {
    outputs_.emplace(folder_, config_, times_, lidar_from_frame_);
    report_ = {};
    failure_ = nullptr;
    return std::make_unique<ProgressSource>(*recording_, control_, ++passes_, failure_);
  }

  void add(const Scan& scan, const ScanResult& result) {
    outputs_->add(scan, result);
    if (config_.output.report) report_.add(result);
  }

  RunSummary summarize(const Estimation& estimation) const {
    RunSummary summary = outputs_->summary();
    summary.estimator = estimator_name(config_.odometry, rig_);
    summary.complete = !estimation.stopped && !failure_;
    summary.passes = estimation.passes;
    summary.odometry_ms_per_scan = estimation.ms_per_scan;
    summary.after_start_up = timing_after_start_up(estimation.scan_ms);
    summary.calibration = estimation.calibration;
    summary.sensors = estimation.sensors;
    summary.notes = recording_->notes();
    summary.warnings = recording_->warnings();
    summary.warnings.insert(summary.warnings.end(), estimation.warnings.begin(), estimation.warnings.end());
    if (summary.complete && summary.poses < std::ssize(times_.listed)) {
      summary.warnings.push_back(
          {"times", fmt::format("{} of the {} times in {} lie outside the trajectory and have no pose. They must be on "
                                "the clock of trajectory.tum, whose scans begin at {}.",
                                std::ssize(times_.listed) - summary.poses, times_.listed.size(), config_.output.times,
                                format_time(outputs_->first_stamp()))});
    }
    return summary;
  }

  std::vector<report::TruthSample> measure_error(const Estimation& estimation, RunSummary& summary) {
    if (config_.output.truth.empty()) return {};
    try {
      TruthComparison comparison =
          compare_with_truth(truth_, outputs_->poses(), [&](Time time) { return estimation.output_from_world(time); });
      summary.ate = comparison.ate;
      return std::move(comparison.samples);
    } catch (const InputError& error) {
      summary.warnings.push_back(
          {"truth", fmt::format("The error against {} was not measured: {}", config_.output.truth, error.what())});
      return {};
    }
  }

  /// summary.json is removed first and written last, so a folder that has one holds the whole of that run.
  void write(const Estimation& estimation, RunSummary& summary) {
    std::error_code ignored;
    if (fs::is_regular_file(folder_ / "summary.json", ignored)) fs::remove(folder_ / "summary.json", ignored);
    summary.files = outputs_->write(estimation);
    const auto write_text = [&](const char* name, const std::string& text) {
      write_file(folder_ / summary.files.emplace_back(name), text);
    };
    write_text("config.yaml", config_.to_yaml());
    if (!summary.calibration.empty() || !summary.sensors.other_lidars.empty())
      write_text("calibration.yaml", calibration_yaml(summary, config_.input));
    std::vector<report::TruthSample> errors = measure_error(estimation, summary);
    if (config_.output.report) {
      write_text("report.html",
                 report_.html(paths_.front(), config_, summary, estimation, *outputs_, std::move(errors)));
    }
    summary.wall_time = std::chrono::duration<double>(Clock::now() - began_).count();
    summary.files.emplace_back("summary.json");
    write_file(folder_ / summary.files.back(), summary_json(summary, paths_));
  }

  const Clock::time_point began_ = Clock::now();
  const std::vector<fs::path>& paths_;
  const fs::path& folder_;
  const RunControl& control_;
  const RecordingOptions given_input_;
  Config config_;  ///< With what was inferred.
  const PoseTimes times_;
  const TrajectoryFile truth_;
  std::optional<Recording> recording_;
  const Rig rig_;
  const std::optional<Pose> lidar_from_frame_;

  // State of the current pass.
  int passes_ = 0;
  std::optional<Outputs> outputs_;
  ReportOutput report_;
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
  prepare_output_folder(folder);
  try {
    return Run(recording, folder, config, control).execute();
  } catch (...) {
    if (!existed) fs::remove(folder, ignored);  // Only if it is empty.
    throw;
  }
}

}  // namespace legato
