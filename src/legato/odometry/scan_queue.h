#pragma once

#include <deque>
#include <memory>
#include <utility>
#include <vector>

#include "legato/odometry/options.h"
#include "legato/odometry/tracker.h"

namespace legato {

/// The scans from their arrival until they have a result.
class ScanQueue {
 public:
  /// How many times the usual points to draw.
  struct Budget {
    int matched = 1, inserted = 1;
  };

  explicit ScanQueue(OdometryOptions options) : options_(std::move(options)) {}

  /// Draws a scan's points and puts it last. `span` is its own, on the results' clock.
  PendingScan& push(const Scan& scan, std::int64_t index, Interval span, Gyro gyro, Budget budget);
  std::deque<PendingScan>& pending() { return pending_; }
  const std::deque<PendingScan>& pending() const { return pending_; }

  /// What the oldest scan's motion must span, so that the results leave no gap.
  Interval result_span() const;
  /// Turns the oldest scan into a result.
  void pop(std::shared_ptr<const Motion> motion, const Pose& body_from_lidar, Time scan_shift);
  std::vector<ScanResult> take_results() { return std::exchange(results_, {}); }
  /// Null before the first result.
  const Motion* last_motion() const { return last_motion_.get(); }

 private:
  OdometryOptions options_;
  std::deque<PendingScan> pending_;
  std::vector<ScanResult> results_;
  std::shared_ptr<const Motion> last_motion_;
  PendingScan spare_;  ///< Kept for its memory.
};

}  // namespace legato
