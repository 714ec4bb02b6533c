#pragma once

#include <optional>
#include <vector>

#include "legato/core/error.h"
#include "legato/odometry/cadence.h"
#include "legato/odometry/spans.h"
#include "legato/odometry/state.h"

namespace legato {

/// Adds the warning for that many dropped scans, if there are any.
void warn_of_late_scans(std::int64_t count, std::vector<Warning>& warnings);

/// What befell the scans, for the warnings.
class ScanLog {
 public:
  /// False if the scan is out of order.
  bool arrive(Interval span);
  void blind(Interval span);
  void finish(Interval span, const Health& health);

  /// Of all scans so far.
  std::optional<Interval> span() const { return span_; }
  /// Zero until it is known.
  Time period() const { return from_seconds(cadence_.period()); }
  void warn(std::vector<Warning>& warnings) const;

 private:
  Cadence cadence_{2.5, std::chrono::milliseconds(120)};
  std::optional<Interval> span_;
  Spans gaps_, blind_, degenerate_, lost_;
  Vector3 first_weak_direction_ = Vector3::Zero();
  int segment_ = 0;
  std::int64_t out_of_order_ = 0;
};

}  // namespace legato
