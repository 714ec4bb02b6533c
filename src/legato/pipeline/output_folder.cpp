#include "legato/pipeline/output_folder.h"

#include <fmt/core.h>

#include <algorithm>

#include "legato/pipeline/option_yaml.h"
#include "legato/pipeline/saved_map.h"
#include "legato/pipeline/summary.h"
#include "legato/pipeline/truth.h"

namespace legato {
namespace {

namespace fs = std::filesystem;

PoseTimes pose_times(const OutputOptions& output) {
  if (output.times.empty()) return {.rate = output.rate};
  if (output.rate) throw InputError("both --rate and --times are given. Keep one of the two");
  return {.listed = read_times(output.times)};
}

/// Nothing for the body frame, whose extrinsic is being estimated.
std::optional<Pose> lidar_from_frame(const Rig& rig, const std::string& frame,
                                     const std::function<Pose(const std::string&)>& lidar_from) {
  const std::vector<ImuMounting>& imus = rig.imus;
  if (frame.empty() || (frame == "imu" && !imus.empty())) return std::nullopt;
  if (frame == "lidar") return Pose::Identity();
  const Pose pose = lidar_from(frame);
  const bool is_body = !imus.empty() && (imus.front().imu_from_lidar * pose).matrix().isIdentity(1e-8);
  if (is_body && !pose.matrix().isIdentity()) return std::nullopt;
  return pose;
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

/// All that the run may write.
std::vector<std::string> output_names(const Config& config) {
  const OutputOptions& wanted = config.output;
  std::vector<std::string> names{"trajectory.tum", "states.csv", "config.yaml", "calibration.yaml", "summary.json"};
  for (const auto& [written, name] :
       std::initializer_list<std::pair<bool, std::string_view>>{{wanted.kitti, "trajectory.kitti"},
                                                                {wanted.scans, "scans"},
                                                                {wanted.map_ply, "map.ply"},
                                                                {wanted.map_pcd, "map.pcd"},
                                                                {wanted.map_las, "map.las"},
                                                                {wanted.report, "report.html"},
                                                                {!config.input.gnss.empty(), "track.geojson"},
                                                                {config.mapping.refine, "odometry.tum"},
                                                                {config.mapping.refine, kKeyframesFile}}) {
    if (written) names.emplace_back(name);
  }
  return names;
}

/// All that the run may read. A sensor's name is a topic or a table's path, so every text setting counts.
std::vector<fs::path> input_paths(const fs::path& folder, Config config, std::vector<fs::path> paths) {
  if (std::error_code ignored; fs::equivalent(folder, config.mapping.in_map, ignored)) {
    throw InputError(fmt::format(
        "the output folder {} is the saved map, which is never changed. Give -o another folder", folder.string()));
  }
  paths.insert(paths.end(), config.files.begin(), config.files.end());
  std::vector<std::string> named = config.input.imus;
  for (const Option& option : describe(config)) {
    if (const auto* text = std::get_if<std::string*>(&option.value)) named.push_back(**text);
  }
  for (const std::string& name : named) {
    if (std::error_code ignored; fs::is_regular_file(name, ignored)) paths.emplace_back(name);
  }
  if (!config.mapping.in_map.empty()) paths.push_back(fs::path(config.mapping.in_map) / kKeyframesFile);
  return paths;
}

}  // namespace

Rig as_written(Rig rig) {
  for (ImuMounting& imu : rig.imus) imu.imu_from_lidar = as_written(imu.imu_from_lidar);
  for (OtherLidar& lidar : rig.other_lidars) lidar.lidar_from_other = as_written(lidar.lidar_from_other);
  for (std::optional<Pose>* pose : {&rig.lidar_from_wheels, &rig.lidar_from_vehicle}) {
    if (*pose) *pose = as_written(**pose);
  }
  return rig;
}

OutputFolder::OutputFolder(const fs::path& folder, const Config& config, std::vector<fs::path> sources, Origin origin)
    : origin_(origin),
      folder_(folder, ResultKind::kRun, output_names(config), input_paths(folder, config, sources)),
      sources_(std::move(sources)),
      config_(config),
      times_(pose_times(config.output)),
      truth_(config.output.truth.empty() ? TrajectoryFile() : read_trajectory(config.output.truth)) {
  if (config.mapping.any()) whole_run_.emplace(config);
}

void OutputFolder::begin(const RecordingOptions& inferred, const Rig& rig,
                         const std::function<Pose(const std::string&)>& lidar_from) {
  config_.input = inferred;
  rig_ = rig;
  outputs_.emplace(folder_.staging(), config_, times_, lidar_from_frame(rig, config_.output.frame, lidar_from));
  report_ = {};
  if (whole_run_) whole_run_->begin();
}

void OutputFolder::add(const Scan& scan, const ScanResult& result) {
  outputs_->add(scan, result);
  if (config_.output.report) report_.add(result);
  if (whole_run_) whole_run_->add(scan, result);
}

RunSummary OutputFolder::summarize(const Estimation& estimation, std::vector<std::string> notes,
                                   std::vector<Warning> warnings, bool complete) const {
  RunSummary summary = outputs_->summary();
  summary.estimator = estimator_name(config_.odometry, rig_);
  summary.complete = complete;
  summary.passes = estimation.passes;
  summary.odometry_ms_per_scan = estimation.ms_per_scan;
  summary.after_start_up = timing_after_start_up(estimation.scan_ms);
  if (!estimation.scan_ms.empty()) summary.slowest_scan_ms = std::ranges::max(estimation.scan_ms);
  summary.calibration = estimation.calibration;
  summary.sensors = estimation.sensors;
  summary.notes = std::move(notes);
  summary.warnings = std::move(warnings);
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

std::vector<report::TruthSample> OutputFolder::measure_error(const Estimation& estimation, RunSummary& summary) {
  if (config_.output.truth.empty()) return {};
  if (!truth_.left_out.empty()) summary.warnings.push_back({"bad-rows", truth_.left_out});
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

void OutputFolder::write(const Estimation& odometry, RunSummary& summary, const RunControl& control) {
  Estimation estimation = odometry;
  if (whole_run_) estimation.correction = whole_run_->solve(odometry, control, summary);
  const fs::path& staging = folder_.staging();
  outputs_->write(estimation, summary);
  if (summary.refinement) {
    outputs_->poses().write_tum(staging / summary.files.emplace_back("odometry.tum"),
                                [&](Time time) { return odometry.output_from_world(time); });
    write_keyframes(staging / summary.files.emplace_back(kKeyframesFile), whole_run_->keyframes());
  }
  const auto write_text = [&](const std::string& name, const std::string& text) {
    write_file(staging / summary.files.emplace_back(name), text);
  };
  write_text(folder_.settings_name("config.yaml"), config_.to_yaml());
  if (!summary.calibration.empty() || !summary.sensors.other_lidars.empty())
    write_text(folder_.settings_name("calibration.yaml"), calibration_yaml(summary, config_.input));
  std::vector<report::TruthSample> errors = measure_error(estimation, summary);
  if (config_.output.report) {
    write_text("report.html",
               report_.html(sources_.front(), config_, summary, odometry, estimation, *outputs_, std::move(errors)));
  }
  summary.wall_time = std::chrono::duration<double>(std::chrono::steady_clock::now() - began_).count();
  summary.files.emplace_back("summary.json");
  write_file(staging / summary.files.back(), summary_json(summary, sources_));

  using enum ResultFolder::Earlier;
  const bool finished = summary.complete && summary.poses > 0;
  const ResultFolder::Placed placed =
      folder_.commit(summary.files, origin_ == Origin::kLive ? kMoveAside : (finished ? kReplace : kKeepIfFinished));
  summary.folder = placed.folder;
  if (!placed.remark.empty()) summary.warnings.push_back({"output-folder", placed.remark});
}

}  // namespace legato
