#pragma once

#include <variant>

#include "legato/odometry/estimator_core.h"
#include "legato/odometry/phases/initialiser.h"

// The estimator's phases, and the steps of each. phases.cpp has every transition between them.
//
//   Waiting       → Initialising  a scan has enough planes
//   Initialising  → Tracking      the velocity is found
//                 → Relocalising  the same, but an earlier window left a map
//   Relocalising  → Tracking      the scan is found in the old map, or the search ends and a new segment begins
//   any           → Waiting       tracking is lost, or the equations have no solution
namespace legato {

/// There is no window.
struct Waiting {};
/// The velocity is being estimated from the window's first scans.
struct Initialising {
  Initialiser initialiser;
  ScanQueue::Budget budget;
};
/// Scans are tracked in a new map, and searched for in the old one.
struct Relocalising {
  Time since, next_search;
};
struct Tracking {};

class Phases {
 public:
  explicit Phases(EstimatorCore& core) : core_(core) {}

  void add_scan(const Arrival& next);
  /// Finalises every scan.
  void finish();
  bool tracking() const { return std::holds_alternative<Tracking>(phase_); }

 private:
  /// Whether the scan has been used, or must be given to the next phase.
  enum class Use : std::uint8_t { kUsed, kAgain };

  /// With several lidars: whether this phase takes the scan. Only tracking uses more than one.
  bool admits(const Arrival& next);
  Use step(Waiting& phase, const Arrival& next);
  Use step(Initialising& phase, const Arrival& next);
  Use step(Relocalising& phase, const Arrival& next);
  Use step(Tracking& phase, const Arrival& next);
  Use track(const Arrival& next, bool slide);
  void leave(Initialising& phase);
  void relocalise(Relocalising& phase);

  EstimatorCore& core_;
  std::variant<Waiting, Initialising, Relocalising, Tracking> phase_;
};

/// Factor on the number of sampled points where only a few small or distant objects constrain some direction.
constexpr int kWeakSceneFactor = 4;

// initialising_phase.cpp

/// Opens a window if the scan is good enough to start on. If not, the scan gets a result without an estimate.
std::optional<Initialising> start_initialising(EstimatorCore& core, const Arrival& next);
/// Whether the gap before a scan is too long to cross without a known velocity.
bool interrupts_initialising(EstimatorCore& core, const Arrival& next);
/// Returns whether more scans are needed.
bool add_first_scan(EstimatorCore& core, Initialising& phase, const Arrival& next);
/// Aligns the world with gravity, registers the first scans and builds the map.
/// False if that failed and the window was abandoned.
bool finish_initialising(EstimatorCore& core, Initialising& phase);

// tracking_phase.cpp

enum class TrackResult : std::uint8_t {
  kTracked,
  kLostBefore,  ///< The window has ended before the scan, which has not been used.
  kLostWith,    ///< The window has ended, and the scan has its result.
};
/// The odometry's step for one scan.
TrackResult track_scan(EstimatorCore& core, const Arrival& next, bool slide);

// relocalising_phase.cpp

enum class SearchResult : std::uint8_t {
  kNotYet,
  kFound,       ///< The window is in the old map again.
  kNewSegment,  ///< The search is over, and the new map replaces the old one.
  kFailed,      ///< The window was abandoned.
};
Relocalising start_relocalising(EstimatorCore& core);
/// Searches for the newest scan in the old map.
SearchResult search_old_map(EstimatorCore& core, Relocalising& phase);

}  // namespace legato
