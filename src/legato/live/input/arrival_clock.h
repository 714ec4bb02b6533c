#pragma once

#include <optional>
#include <vector>

#include "legato/core/time.h"
#include "legato/live/node.h"

namespace legato::live {

/// A message on its way to the estimator.
struct Arrival {
  size_t input = 0;
  Message message{};
  std::optional<Time> stamp{};  ///< Of its header, if it has one.
  std::string frame{};
  Time wall{};      ///< When it arrived, on a steady clock that began at the system's time.
  Time received{};  ///< The same, on the ArrivalClock.
  /// If not zero, its stamp jumped by this much, and it is the first message of a new timeline.
  Time jump{};
};

/// Gives messages their receive times, and finds where time jumps.
///
/// Ingest joins unrelated clocks by the receive times, so those must run at the stamps' rate. The wall clock does not
/// when a bag is paused or played at another speed, or when a simulator lags. This clock follows the stamps of the
/// first sensor and of all that share its clock, and runs on the wall clock only in between.
class ArrivalClock {
 public:
  /// Stamps that step by less are out of order or have a gap, which Ingest and Odometry deal with. Sensors on one clock
  /// also arrive within this time of each other.
  static constexpr Time kLeastJump = std::chrono::seconds(1);

  explicit ArrivalClock(size_t inputs) : streams_(inputs) {}

  /// Returns the messages that can be passed on. If `watched`, one whose stamp jumps is held until the next of its
  /// input shows whether that was a single bad stamp.
  std::vector<Arrival> add(Arrival arrival, bool watched);

 private:
  struct Stream {
    std::optional<Time> stamp;
    Time received{};
    bool shares_clock = false;
    std::optional<Arrival> suspect;
  };

  Time at(Time wall) const { return now_ + (wall - wall_at_now_); }
  /// Zero if the stamp follows on.
  Time jump_of(const Arrival& arrival) const;
  bool is_on_clock(Time own, Time wall) const;
  Arrival accept(Arrival arrival);
  void begin_timeline(Arrival first, std::vector<Arrival>& passed);

  std::vector<Stream> streams_;
  std::optional<Time> offset_;  ///< From the first sensor's stamps to this clock.
  Time now_{}, wall_at_now_{};
  /// How far this clock was ahead of the wall clock at the last two checks, which are a second apart.
  std::array<Time, 2> leads_{};
  Time checked_{};
};

}  // namespace legato::live
