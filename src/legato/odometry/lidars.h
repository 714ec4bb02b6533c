#pragma once

#include "legato/core/rig.h"
#include "legato/odometry/health/scan_log.h"
#include "legato/odometry/scan_queue.h"
#include "legato/registration/distortion_check.h"
#include "legato/sensors/lidar/lidar.h"
#include "legato/sensors/lidar/lidar_check.h"

namespace legato {

/// Manages all lidars of the rig, the primary first.
///
/// One lidar leads: it initialises the window, and its results make the trajectory. Each other lidar is checked against
/// that trajectory before its scans are tracked, and again after it has dropped out. Any tracked lidar can take the
/// lead.
class Lidars {
 public:
  /// Adds their noises and parameters to the belief.
  Lidars(const Pose& body_from_lidar, std::span<const OtherLidar> others, bool calibrate, Belief& belief);

  std::span<const Lidar> all() const { return lidars_; }
  Lidar& operator[](int lidar) { return lidars_[lidar]; }
  const Lidar& primary() const { return lidars_[0]; }
  /// The primary lidar's log also has the health of all scans.
  ScanLog& log(int lidar) { return units_[lidar].log; }

  /// Logs a scan, and moves its span onto the trajectory's clock. Nothing if it is out of order. The result
  /// is valid until the next call.
  std::optional<Arrival> arrive(const Scan& given, Time shift);
  /// Tests whether a lidar's scans are deskewed already. If they are, their point times are ignored from then on.
  void check_distortion(const PendingScan& scan, const Window& window, const PlaneMap& map);
  /// For each lidar, whether that has been found.
  const std::vector<bool>& deskewed() const { return deskewed_; }
  void set_deskewed(const std::vector<bool>& deskewed) { deskewed_ = deskewed; }
  /// Whether a window may be initialised with this scan. Other lidars wait a moment for the primary one.
  bool may_start(const Arrival& next);
  /// A new window has only this lidar.
  void start_with(int lidar, Time time);
  /// The lidar that the window started with, and whether it has since been silent until a time.
  int starter() const { return starter_; }
  bool starter_silent(Time time) const;

  /// Whether a lidar's scans are tracked.
  bool active(int lidar) const { return units_[lidar].active; }
  /// Activates a lidar without a check, if no other is tracking and it has not failed one. Returns whether it did.
  bool take_over(const Arrival& next);
  /// Notes that a scan fits the map, and deactivates the lidars whose scans have not for a while.
  void note_accepted(const PendingScan& scan);
  /// Whether another lidar had an accepted scan just before this one.
  bool bridged(const Arrival& next) const;

  /// Keeps the scan of a lidar that is not active for `check`.
  void hold(PendingScan scan);
  /// Checks the held scans that the window spans, and returns the lidars that became active. If another lidar is
  /// `needed` to constrain the pose, one that sees nothing of the map is presumed right at once.
  std::vector<int> check(Window& window, PlaneMap& map, const OdometryOptions& options, bool needed);

  /// Whether the oldest of the pending scans is redundant, as in ScanResult. Call it once for each scan.
  bool is_redundant(const std::deque<PendingScan>& pending);
  /// How long before the newest scan's end a later scan may begin. Zero with one lidar.
  Time overlap() const;
  void walk(Window& window, double seconds) const;

  /// Of all scans so far.
  const std::optional<Interval>& span() const { return span_; }
  std::vector<LidarCalibration> calibration(const Belief& belief) const;
  void warn(const Belief& belief, std::vector<Warning>& warnings) const;

 private:
  struct Unit {
    OtherLidar stated{};
    ScanLog log{};
    LidarCheck check{};
    std::deque<PendingScan> held{};
    bool active = false;
    int failed_checks = 0, corrections = 0;  ///< Since it was last admitted.
    Time accepted_until = Time::min(), active_since = Time::min(), next_check = Time::min();
    Time longest_scan{};
    std::optional<Vector3> unmapped_from{};  ///< Where a check first found that it sees nothing of the map.
    std::int64_t scans = 0, scans_used = 0;
    Spans contradictions{};
    DistortionCheck distortion{};
  };

  Time patience(int lidar) const;
  void activate(int lidar, Time time);
  void apply(const LidarCheck::Finding& finding, const PendingScan& scan, Window& window, PlaneMap& map);
  std::string name(size_t lidar) const;

  std::vector<Lidar> lidars_;
  std::vector<Unit> units_;
  std::vector<bool> deskewed_;
  Scan without_times_;  ///< The last scan to arrive, if it was deskewed already.
  std::optional<Interval> span_;
  std::int64_t scans_ = 0;
  std::optional<Time> waiting_since_;
  int starter_ = 0, leader_ = 0;
  Time led_until_ = Time::min();  ///< The middle of the last scan that was not redundant.
  Time leader_fit_until_ = Time::min();
};

}  // namespace legato
