#pragma once

#include <set>

#include "legato/core/error.h"
#include "legato/live/input/inbox.h"
#include "legato/live/map_follower.h"
#include "legato/live/output/messages.h"

namespace legato::live {

/// What the estimator has to report.
struct EstimatorStatus {
  bool surveyed = false;
  std::optional<Status> newest{};  ///< Of the newest scan, while scans are tracked.
  bool has_tracked = false;        ///< In this session.
  std::optional<Time> now{};       ///< On the results' clock.
  std::string error{};             ///< Why the last survey failed.
  std::vector<Warning> warnings{};
  std::string base_frame{};
  std::int64_t scans = 0;
  int restarts = 0;
  std::optional<MapFollower::Status> in_map{};
};

/// The warnings `overload` and `clouds-lost`, for all that has been counted.
std::vector<Warning> transport_warnings(const Settings& settings, const std::vector<InputCounts>& counts);

/// The odometry takes dropped scans for a fault of the lidar. This takes such a warning away, since `overload` covers
/// it. `clock_offset` takes the lidar's stamps to the results' clock.
void blame_gaps_on_drops(const InputCounts& lidar, Time clock_offset, std::vector<Warning>& warnings);

/// Publishes the state of the odometry and one status for each warning, and logs each when it is raised.
class Diagnostics {
 public:
  /// The arguments must outlive it.
  Diagnostics(const Settings& settings, Middleware& middleware) : settings_(settings), middleware_(middleware) {}

  void publish(const EstimatorStatus& status, const std::vector<InputCounts>& counts);

 private:
  /// One for each silent input.
  std::vector<Diagnostic> silences(const std::vector<InputCounts>& counts) const;
  void log_news(const std::vector<Diagnostic>& all);

  const Settings& settings_;
  Middleware& middleware_;
  std::chrono::steady_clock::time_point began_ = std::chrono::steady_clock::now();
  std::set<std::string> raised_;
};

}  // namespace legato::live
