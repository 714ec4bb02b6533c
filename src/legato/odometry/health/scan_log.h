#pragma once

#include <optional>
#include <vector>

#include "legato/core/error.h"
#include "legato/odometry/state.h"
#include "legato/sensors/gap_detector.h"
#include "legato/sensors/spans.h"

namespace legato {

/// Records events of the scans, and turns them into warnings.
class ScanLog {
 public:
  enum class Event : std::uint8_t { kEmpty, kRejected, kNotConverged, kConflict };

  /// False if the scan is out of order.
  bool arrive(Interval span);
  void drop_late_scan() { ++out_of_order_; }
  /// Whether scans were missing just before the latest one.
  bool after_gap() const { return after_gap_; }
  void note(Event event, Interval span);
  void finish(Interval span, const Health& health);

  /// The time span of all scans so far.
  std::optional<Interval> span() const { return span_; }
  /// The scan period, or zero until it is known.
  Time period() const { return from_seconds(gap_detector_.period()); }
  /// Notes that the scans stopped before that time, if they did.
  void end(Time time);
  /// Times count from `origin`. `lidar` is empty, or names one of several.
  void warn(Time origin, const std::string& lidar, std::vector<Warning>& warnings) const;

 private:
  GapDetector gap_detector_{2.5, std::chrono::milliseconds(120)};
  std::optional<Interval> span_;
  bool after_gap_ = false;
  Spans gaps_, weak_direction_, weak_axis_, lost_;
  std::array<Spans, 4> events_;
  Vector3 first_weak_direction_ = Vector3::Zero(), first_weak_axis_ = Vector3::Zero();
  int segment_ = 0;
  std::int64_t out_of_order_ = 0;
};

}  // namespace legato
