#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "legato/core/error.h"
#include "legato/odometry/state.h"
#include "legato/pipeline/config.h"

namespace legato {

struct Progress {
  enum class Step : std::uint8_t { kOdometry, kRefining };

  double fraction = 0;     ///< Of the recording, or of the refinement, from 0 to 1.
  std::int64_t scans = 0;  ///< Read in this pass.
  int pass = 1;            ///< Goes up when the run starts again with a better calibration.
  Step step = Step::kOdometry;
};

/// Threads and callbacks of a run. None of it changes a result. Each function may be left empty.
struct RunControl {
  int threads = 0;  ///< 0 is automatic.
  /// Takes each sentence on what was inferred, before the first scan.
  std::function<void(const std::string&)> note{};
  /// Called for each scan read and often while refining, on any thread but never twice at once.
  std::function<void(const Progress&)> progress{};
  /// Asked as often, likewise. Once it returns true, the outputs are written for the scans so far.
  std::function<bool()> stop{};
  /// Takes each scan with the odometry's final estimate, in order. Its index starts again in a second pass.
  std::function<void(const Scan&, const ScanResult&)> result{};
};

/// Wall time in Odometry for one scan, in ms, leaving out the first scans (initialisation).
struct ScanTiming {
  double mean = 0;
  double percentile_99 = 0;
  double slowest_percent_mean = 0;
};

/// What `mapping.refine` did.
struct Refinement {
  std::int64_t keyframes = 0, planes = 0;
  int parts = 1;                  ///< Of the run, that nothing joins to one another.
  std::vector<Interval> loops{};  ///< The times of two visits to one place.
  double largest_correction = 0;  ///< m
};

/// What `mapping.in_map` found.
struct Localisation {
  std::optional<double> found_after{};  ///< s of data. Nothing if the sensor was never found.
  double fitted_fraction = 0;           ///< Of the keyframes, that fitted the map.
};

/// What summary.json holds; docs/outputs.md describes each field.
struct RunSummary {
  std::string estimator{};
  bool complete = true;
  bool tracking_lost = false;
  std::int64_t scans = 0;
  std::int64_t poses = 0;
  std::int64_t map_points = 0;
  int segments = 0;
  int passes = 0;
  double duration = 0;   ///< s
  double distance = 0;   ///< m
  double wall_time = 0;  ///< s
  double odometry_ms_per_scan = 0;
  ScanTiming after_start_up{};
  std::optional<double> ate{};  ///< m, if output.truth is set
  std::vector<std::string> notes{};
  std::vector<Warning> warnings{};
  std::vector<ImuCalibration> calibration{};
  std::vector<std::string> files{};
  SensorEstimates sensors{};
  std::optional<Refinement> refinement{};
  std::optional<Localisation> localisation{};
  std::filesystem::path folder{};  ///< Where the files are.
  double slowest_scan_ms = 0;      ///< In Odometry, initialisation included.
};

/// Runs a recording, given as one or more paths, through odometry and writes the outputs to `folder`, or to a new one
/// named after the recording if that is empty. No input is overwritten, and a finished run only by a finished one.
///
/// Throws InputError for a bad recording, option or folder, and std::system_error if a write fails. If reading fails
/// part of the way through, the outputs so far are written first.
RunSummary run(const std::vector<std::filesystem::path>& recording, const std::filesystem::path& folder,
               const Config& config = {}, const RunControl& control = {});

}  // namespace legato
