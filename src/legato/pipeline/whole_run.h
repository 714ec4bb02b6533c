#pragma once

#include <memory>

#include "legato/mapping/keyframe_builder.h"
#include "legato/mapping/progress.h"
#include "legato/pipeline/estimate.h"
#include "legato/pipeline/run.h"

namespace legato {

namespace mapping {
class MapTracker;
}

/// What `mapping.refine` and `mapping.in_map` add to a run: its keyframes, and the poses that they get at the end.
class WholeRun {
 public:
  /// Reads the saved map, if there is one.
  explicit WholeRun(const Config& config);
  ~WholeRun();

  /// Begins a pass, and forgets any earlier one.
  void begin();
  void add(const Scan& scan, const ScanResult& result);
  /// Returns the outputs' frame from the odometry's world, or no anchors if that stays as it is. Adds what was found,
  /// and any failure, to the summary. More scans may follow.
  Georeference solve(const Estimation& estimation, const RunControl& control, RunSummary& summary);
  /// With their poses from `solve`.
  std::span<const mapping::Keyframe> keyframes() const { return keyframes_; }

 private:
  void note_tracker(Time time);
  void track_backwards();
  Georeference localise(const Estimation& estimation, RunSummary& summary);
  Georeference refine(const Estimation& estimation, const mapping::Report& report, RunSummary& summary);

  MappingOptions options_;
  bool causal_;
  std::vector<mapping::Keyframe> map_;

  // State of the current pass.
  mapping::KeyframeBuilder builder_;
  std::vector<mapping::Keyframe> keyframes_;
  std::unique_ptr<mapping::MapTracker> tracker_;
  std::vector<mapping::PoseMeasurement> in_map_;
  Georeference followed_;  ///< As the tracker gave it at the time.
  std::optional<Interval> span_;
  Spans ambiguous_;
};

}  // namespace legato
