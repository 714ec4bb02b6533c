#pragma once

#include <deque>
#include <memory>
#include <utility>
#include <vector>

#include "legato/odometry/options.h"
#include "legato/odometry/state.h"
#include "legato/registration/scan_matcher.h"

namespace legato {

PlaneMap make_map(const OdometryOptions& options);

/// A map of one scan needs this many times the usual points.
constexpr int kFirstMapFactor = 3;

/// How densely the gyros measure the rotation, over a whole scan and on all axes.
enum class Gyro : std::uint8_t {
  kNone,
  kSlow,  ///< From scan to scan.
  kFast,  ///< Within a bin of points.
};

/// A scan that has just been added.
struct Arrival {
  const Scan& scan;
  std::int64_t index;   ///< Counts the scans of all lidars.
  Interval span;        ///< On the results' clock.
  std::int64_t number;  ///< Counts the scans of its own lidar.
  bool already_deskewed = false;
};

/// A scan that is in the window.
struct PendingScan {
  std::int64_t index = 0;
  Interval span{};
  BinnedPoints matched, inserted;
  Health health;
  Gyro gyro = Gyro::kNone;
  bool after_gap = false;  ///< Scans were missing just before this one.
  int lidar = 0;
  /// A weak direction that the wheels measure, or zero. Planes that lean that way may be other vehicles.
  Vector3 left_to_wheels = Vector3::Zero();
  bool redundant = false;  ///< As in ScanResult. It is set when the scan becomes final.
  bool already_deskewed = false;

  Time middle() const { return span.begin + (span.end - span.begin) / 2; }
  /// Copies a fit's figures into `health`.
  void record(const Fit& fit);
  /// True if it has too few points to register, as when the lidar is covered.
  bool empty() const { return matched.count < 30; }
};

/// The scans from their arrival until they have a result.
class ScanQueue {
 public:
  /// Factors on the usual numbers of sampled points.
  struct Budget {
    int matched = 1, inserted = 1;
    double share = 1;  ///< Of both.
  };

  explicit ScanQueue(OdometryOptions options) : options_(std::move(options)) {}

  /// Downsamples a scan.
  void sample(const Arrival& next, Gyro gyro, Budget budget, PendingScan& scan) const;
  /// Downsamples a scan and appends it.
  PendingScan& push(const Arrival& next, Gyro gyro, Budget budget);
  std::deque<PendingScan>& pending() { return pending_; }
  const std::deque<PendingScan>& pending() const { return pending_; }

  /// What the oldest scan's motion must span, so that the results leave no gap.
  Interval result_span() const;
  /// Turns the oldest scan into a result.
  ScanResult& pop(std::shared_ptr<const Motion> motion, const Pose& body_from_lidar, Time scan_shift);
  std::vector<ScanResult> take_results() { return std::exchange(results_, {}); }
  /// Of the last result that was not redundant. Null before the first.
  const Motion* last_motion() const { return last_motion_.get(); }

 private:
  OdometryOptions options_;
  std::deque<PendingScan> pending_;
  std::vector<ScanResult> results_;
  std::shared_ptr<const Motion> last_motion_;
  PendingScan spare_;  ///< Kept to reuse its memory.
};

}  // namespace legato
