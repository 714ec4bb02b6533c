#pragma once

#include <optional>
#include <vector>

#include "legato/odometry/degeneracy.h"
#include "legato/odometry/tracker.h"

namespace legato {

/// Gives each scan its health, and says when a window is no longer to be believed.
class Watchdog {
 public:
  /// A window opens at that stamp.
  void open(Time stamp);
  /// The window's covariance must be current.
  void judge(PendingScan& scan, const Tracker::Outcome& outcome, const Window& window, Degeneracy& degeneracy);
  /// Whether a scan shows that the window lost its way while it had no scans to go by. Call it before `judge`.
  bool strayed(const PendingScan& scan, const Tracker::Outcome& outcome) const;
  /// Notes where the window expects the lidar.
  void expect(const Knot& lidar) { expected_ = lidar; }
  /// Whether the window must start afresh before the next scan.
  bool gives_up(Interval next) const;

  /// The lidar when it was last tracked, or nothing before the first time.
  const std::optional<Knot>& tracked() const { return tracked_; }
  /// Where the lidar may be at that stamp, the likeliest first. No two are near one another.
  std::vector<Vector3> places(Time stamp) const;
  /// How far it has probably turned at most since it was last tracked, rad.
  double likely_turn(Time stamp) const;
  /// Whether the last scan was tracked, and the next follows it closely.
  bool unbroken(Interval next) const;
  /// The end of the last tracked scan, or the window's opening if that is later.
  Time sound_until() const { return sound_until_; }

 private:
  std::optional<Knot> tracked_, expected_;
  Time sound_until_{};
  std::optional<Time> misfit_since_;
  bool last_tracked_ = false;
  bool astray_ = false;
};

}  // namespace legato
