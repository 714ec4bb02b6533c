#pragma once

#include <chrono>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "legato/io/trajectory_file.h"
#include "legato/pipeline/folder/result_folder.h"
#include "legato/pipeline/outputs.h"
#include "legato/pipeline/report_output.h"
#include "legato/pipeline/whole_run.h"

namespace legato {

/// With the digits that config.yaml keeps, so that a run from that file gives the same bytes.
Rig as_written(Rig rig);

/// Everything that a run writes, from a recording or from live data. Nothing appears under a final name until `write`.
class OutputFolder {
 public:
  /// Live data cannot be run again, so its results move earlier ones aside, where a recording's replace them.
  enum class Origin : std::uint8_t { kLive, kRecording };

  /// Reads the files that the options name. `sources` are what the summary and the report call the input.
  OutputFolder(const std::filesystem::path& folder, const Config& config, std::vector<std::filesystem::path> sources,
               Origin origin = Origin::kLive);

  /// Begins a pass, and forgets any earlier one. `inferred` has what the survey found filled in. `lidar_from` gives the
  /// pose of a named frame in the lidar's, or throws InputError.
  void begin(const RecordingOptions& inferred, const Rig& rig,
             const std::function<Pose(const std::string&)>& lidar_from);
  void add(const Scan& scan, const ScanResult& result);

  /// `notes` and `warnings` are those of the input. `complete` is false if more of it follows.
  RunSummary summarize(const Estimation& estimation, std::vector<std::string> notes, std::vector<Warning> warnings,
                       bool complete) const;
  /// Writes the files for the scans so far, and completes the summary. A live run adds more scans and writes again.
  void write(const Estimation& odometry, RunSummary& summary, const RunControl& control = {});

 private:
  std::vector<report::TruthSample> measure_error(const Estimation& estimation, RunSummary& summary);

  std::chrono::steady_clock::time_point began_ = std::chrono::steady_clock::now();
  Origin origin_;
  ResultFolder folder_;
  std::vector<std::filesystem::path> sources_;
  Config config_;  ///< With what was inferred.
  PoseTimes times_;
  TrajectoryFile truth_;
  std::optional<WholeRun> whole_run_;

  // State of the current pass.
  Rig rig_;
  std::optional<Outputs> outputs_;
  ReportOutput report_;
};

}  // namespace legato
