#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "legato/core/error.h"
#include "legato/core/measurements.h"
#include "legato/core/option.h"
#include "legato/core/rig.h"
#include "legato/ingest/options.h"

namespace legato {

/// A recording in any supported format, streamed as clean measurements: SI units, one clock, in order.
class Recording : public MeasurementSource {
 public:
  /// Reads enough to find the topics, units and frames. Throws InputError if the recording cannot be used.
  explicit Recording(const std::vector<std::filesystem::path>& paths, const RecordingOptions& options = {});
  ~Recording() override;

  std::optional<Measurement> next() override;
  std::optional<AnyMeasurement> next_any() override;

  const Rig& rig() const;
  /// The options with everything that was inferred filled in.
  const RecordingOptions& options() const;
  /// What was inferred, one sentence each.
  std::vector<std::string> notes() const;
  /// The warnings so far.
  std::vector<Warning> warnings() const;
  /// The fraction that has been read, from 0 to 1.
  double progress() const;
  /// The pose of `frame` in the lidar frame. If it is unknown, throws an InputError that lists the frames.
  Pose lidar_from(const std::string& frame) const;

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace legato
