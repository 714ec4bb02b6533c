#pragma once

#include <deque>
#include <string>

#include "legato/core/error.h"
#include "legato/ingest/clocks/clock_steps.h"
#include "legato/ingest/clocks/jitter.h"

namespace legato::ingest {

/// What the survey found of a stream's clock.
struct ClockModel {
  double rate = 1;  ///< The seconds that it counts in a true second.
  Time pivot{};     ///< The stamp that stays as it is when the rate is corrected.
  /// Its steps are mended. That needs receive times that pass at the true rate.
  bool mend_steps = false;
  double least_step = 0.03;  ///< s. The estimator follows a smaller step as a change of delay.
  /// A stamp's place in the file follows from the latency of the first messages.
  bool predictable = true;
  std::optional<SteadyRate> steady_rate{};
  std::optional<BurstSpreader::Bursts> bursts{};

  Time at_true_rate(Time stamp) const;
};

/// Turns a stream's stamps into steady ones, at the true rate, on the clock that they began with.
class StreamClock {
 public:
  /// `period` is the true one. `known` is as in StepMender, and must outlive the clock.
  StreamClock(const ClockModel& model, double period, bool live, std::vector<ClockStep>& known);

  void add(Time stamp, Time received);
  /// No more messages will come.
  void end();
  /// The new stamp of each message in turn, once it is decided.
  std::optional<Time> take();
  /// Adds the warning `clock-step` if there was one. `offset` moves the stamps onto the common clock.
  void warn(const std::string& stream, Time offset, std::vector<Warning>& warnings) const;

 private:
  void pass_on(Time stamp);

  ClockModel model_;
  StepMender steps_;
  std::optional<BurstSpreader> spreader_;
  std::deque<Time> decided_;
  std::optional<Time> first_;
  bool ended_ = false;
};

/// Holds a stream's items until its clock has decided their stamps.
template <typename T>
class Retimer {
 public:
  explicit Retimer(StreamClock clock) : clock_(std::move(clock)) {}

  void add(T item, Time stamp, Time received) {
    waiting_.emplace_back(std::move(item), received);
    clock_.add(stamp, received);
  }
  void end() { clock_.end(); }
  /// Calls `use(item, stamp, received)` on each item whose stamp is decided.
  template <typename Use>
  void drain(Use use) {
    while (const std::optional<Time> stamp = clock_.take()) {
      auto [item, received] = std::move(waiting_.front());
      waiting_.pop_front();
      use(std::move(item), *stamp, received);
    }
  }
  const StreamClock& clock() const { return clock_; }

 private:
  StreamClock clock_;
  std::deque<std::pair<T, Time>> waiting_;
};

}  // namespace legato::ingest
