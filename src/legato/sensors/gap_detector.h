#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "legato/core/time.h"

namespace legato {

/// Estimates a sensor's period, and detects gaps in its stamps.
class GapDetector {
 public:
  /// A gap is an interval longer than both `periods` usual periods and `least`.
  GapDetector(double periods, Time least) : periods_(periods), least_(to_seconds(least)) {}

  /// Returns the gap that this stamp ends, if any.
  std::optional<Interval> add(Time stamp) {
    const std::optional<Time> previous = std::exchange(last_, stamp);
    if (!previous) return std::nullopt;
    const double interval = to_seconds(stamp - *previous);
    const bool gap = interval > (count_ == 0 ? kFirstGap : std::max(least_, periods_ * period_));
    // The period follows a lasting change of rate, but a single gap has little effect.
    if (count_ > 0 || !gap) {
      count_ = std::min(count_ + 1, kMemory);
      period_ += ((gap ? 2 * period_ : interval) - period_) / count_;
    }
    return gap ? std::optional(Interval{*previous, stamp}) : std::nullopt;
  }

  std::optional<Time> last() const { return last_; }
  /// s; zero until it is known.
  double period() const { return period_; }

 private:
  static constexpr int kMemory = 32;
  static constexpr double kFirstGap = 1.1;

  double periods_, least_;
  std::optional<Time> last_;
  double period_ = 0;
  int count_ = 0;
};

}  // namespace legato
