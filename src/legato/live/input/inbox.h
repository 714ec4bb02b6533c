#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <variant>

#include "legato/live/input/arrival_clock.h"
#include "legato/live/input/loss_counter.h"
#include "legato/live/settings.h"

namespace legato::live {

/// What has become of one input's messages.
struct InputCounts {
  std::int64_t received = 0;
  std::int64_t dropped = 0;  ///< From the queue.
  Losses lost{};             ///< Before they arrived.
  std::chrono::steady_clock::time_point last_received{}, last_dropped{}, last_lost{}, connected{};
  Interval dropped_stamps{};  ///< The earliest and the latest.
  Connection connection{};
};

/// The bounded queue from the callbacks to the estimator. Adding never waits for the estimator.
class Inbox {
 public:
  /// Of the scans that wait. They are also limited by NodeOptions::max_lag.
  static constexpr size_t kMaxScanBytes = 512 << 20, kMaxScans = 100'000;
  /// Of all other messages that wait: over three minutes of an IMU at 1 kHz. They take microseconds each, so only an
  /// estimator that has stopped reaches this.
  static constexpr size_t kMaxSamples = 200'000, kMaxSampleBytes = 256 << 20;

  struct TimeJump {
    size_t input;
    Time by;
  };
  using Task = std::function<void()>;
  using Entry = std::variant<Arrival, TimeJump, Task>;

  explicit Inbox(const Settings& settings);

  void add(size_t input, Message message);
  /// It is taken after the messages so far.
  void add(Task task);
  void set_connection(size_t input, Connection connection);

  /// The oldest entry, or nothing if none has come by the deadline.
  std::optional<Entry> take(std::chrono::steady_clock::time_point deadline);
  std::vector<InputCounts> counts() const;

 private:
  struct Queued {
    std::uint64_t order;
    Entry entry;
  };
  /// Knows the size of its messages.
  struct Queue {
    std::deque<Queued> entries;
    size_t bytes = 0;

    Entry pop();
  };

  void queue(Arrival arrival);
  void count_drop(const Arrival& arrival);

  const Settings& settings_;
  const Time system_from_steady_;
  mutable std::mutex mutex_;
  std::condition_variable filled_;
  ArrivalClock clock_;
  std::vector<LossCounter> losses_;
  std::vector<InputCounts> counts_;
  Queue scans_, others_;
  std::uint64_t order_ = 0;
};

}  // namespace legato::live
