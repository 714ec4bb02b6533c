#pragma once

#include "legato/live/settings.h"
#include "legato/pipeline/output_folder.h"

namespace legato::live {

/// Keeps the output folder. It always shows the latest session, and the files of an earlier one move to earlier-N in
/// it.
class Recorder {
 public:
  /// What a session knows beside its results.
  struct Outcome {
    Estimation estimation;
    std::vector<std::string> notes;
    std::vector<Warning> warnings;  ///< Other than the estimation's.
    bool complete;
  };

  /// Throws InputError if the folder, or a file that the options name, cannot be used. `settings` must outlive it.
  explicit Recorder(const Settings& settings);

  /// `lidar_from_frame` is that of output.frame, if it is known.
  void begin(const RecordingOptions& inferred, const Rig& rig, const std::optional<Pose>& lidar_from_frame);
  void add(const Scan& scan, const ScanResult& result);
  SaveResult save(const Outcome& outcome);

  /// Why nothing more is being recorded of this session. Empty if all is well.
  const std::string& fault() const { return fault_; }

 private:
  void move_earlier_files();

  const Settings& settings_;
  const std::filesystem::path folder_;
  std::optional<OutputFolder> outputs_;
  std::string fault_;
  std::vector<Warning> warnings_;
  std::vector<std::string> files_, earlier_files_;  ///< As last written, by this session and by an earlier one.
};

}  // namespace legato::live
