#pragma once

#include <vector>

#include "legato/baseline/preintegration.h"
#include "legato/core/error.h"
#include "legato/sensors/imu/clipping.h"
#include "legato/sensors/spans.h"

namespace legato::baseline {

/// Detects the IMU's gaps and clipping. The baseline only reports them, because it needs every reading.
class ImuFaults {
 public:
  /// Returns whether the reading is clipped.
  bool add_reading(const Reading& reading);
  /// `bridged` is whether readings were guessed in the span.
  void add_scan(Interval span, bool bridged);
  /// The warnings count time from `origin`.
  void warn(Time origin, std::vector<Warning>& warnings) const;

 private:
  std::optional<Interval> bridged_;  ///< The last scan's span, if its readings were guessed.
  ClipDetector accelerometer_{kLeastAccelLimit}, gyro_{kLeastGyroLimit};
  Spans gaps_;
};

}  // namespace legato::baseline
