#pragma once

#include <vector>

#include "legato/core/error.h"
#include "legato/odometry/baseline/preintegration.h"
#include "legato/odometry/cadence.h"
#include "legato/odometry/clipping.h"
#include "legato/odometry/spans.h"
#include "legato/odometry/state.h"

namespace legato::baseline {

/// What has gone wrong in a run of the baseline, and the warnings that say so.
class FaultLog {
 public:
  /// Returns whether the reading is clipped.
  bool add_reading(const Reading& reading);
  /// `bridged` is whether readings were guessed in the span.
  void add_scan(Interval span, bool bridged);
  void drop_late_scan() { ++late_scans_; }
  void add_result(Interval span, Status status);

  std::vector<Warning> warnings() const;

 private:
  std::optional<Time> origin_;
  std::optional<Interval> bridged_;  ///< The last scan, if it was.
  Cadence scans_{2.5, Time(0)};
  ClipDetector accelerometer_{kLeastAccelLimit}, gyro_{kLeastGyroLimit};
  std::int64_t late_scans_ = 0;
  Spans imu_gaps_, lidar_gaps_, degenerate_, lost_;
};

}  // namespace legato::baseline
