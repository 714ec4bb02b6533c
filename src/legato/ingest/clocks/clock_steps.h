#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "legato/core/time.h"

namespace legato::ingest {

/// Sensors on the recorder's clock are recorded within this many seconds of their stamps.
constexpr double kMaxLatency = 1;

/// A lasting jump of a sensor's clock.
struct ClockStep {
  Time received;
  Time size;   ///< Positive if the stamps leapt ahead.
  Time stamp;  ///< Of the first message after it, mended.
};

/// The sum, limited to the range of stamps.
Time shifted_stamp(Time stamp, Time shift);

/// Takes the steps out of one stream's stamps, so that they continue on the clock that they began with.
///
/// A step is a jump in the stamps that the receive times do not share, and that lasts. Lost messages make both jump, a
/// stalled recorder only the receive times, and a false stamp does not last. Messages are held back only after a jump.
class StepMender {
 public:
  /// `known` lists the steps of all streams. Those that share a clock share its steps, and are mended by exactly the
  /// same amount. Jumps below `least` seconds are left alone.
  StepMender(double period, double least, std::vector<ClockStep>& known)
      : period_(period), least_(least), known_(known) {}

  void add(Time stamp, Time received);
  /// No more messages will come.
  void end();
  /// The mended stamp of each message in turn, once it is decided.
  std::optional<Time> take();
  const std::vector<ClockStep>& steps() const { return steps_; }

 private:
  struct Message {
    Time stamp, received;

    double latency() const { return to_seconds(received - stamp); }
  };
  enum class Finding : std::uint8_t { kUndecided, kRegular, kFalseStamp, kStep };

  Message held(size_t index) const { return {shifted_stamp(held_[index].stamp, correction_), held_[index].received}; }
  /// The least latency of the last 10 to 20 s.
  double floor() const { return std::min(floor_, earlier_floor_); }
  Finding examine(bool ended) const;
  void mend();
  void accept(const Message& message);
  void decide(bool ended);

  double period_, least_;
  std::vector<ClockStep>& known_;
  std::vector<ClockStep> steps_;
  std::deque<Message> held_;
  std::deque<Time> decided_;
  Time correction_{};

  // Of the regular messages so far.
  std::optional<Message> first_, last_;
  Time floor_since_{};
  double floor_ = 0, earlier_floor_ = 0, lowest_latency_ = 0;
  double stamp_jitter_ = 0, latency_jitter_ = 0;  ///< Running means, s.
};

}  // namespace legato::ingest
