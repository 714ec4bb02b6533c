#pragma once

#include <algorithm>
#include <deque>
#include <optional>

#include "legato/core/error.h"
#include "legato/core/measurements.h"

namespace legato::ingest {

/// What was found out of order in one stream.
struct Disorder {
  size_t sorted = 0, repeated = 0, dropped = 0;
  Interval when{};

  size_t total() const { return sorted + repeated + dropped; }
  /// Adds the warning `out-of-order`, unless all was in order. `items` is "scans" or "samples".
  void warn(const std::string& stream, const char* items, std::vector<Warning>& warnings) const;
};

/// Puts scans or samples in strictly increasing order of stamp, by holding a few back.
template <typename T>
class Reorderer {
 public:
  struct Entry {
    T item;
    Time received;
    size_t arrival;
  };

  /// Holds up to `depth` items back. An item that follows the last by at most `direct_step` is not held, since no late
  /// one can belong between them.
  Reorderer(size_t depth, Time direct_step) : depth_(depth), direct_step_(direct_step) {}

  void push(T item, Time received) {
    if (ended_) return;
    insert(std::move(item), received);
    while (held_.size() > depth_ ||
           (last_ && !held_.empty() && held_.front().item.stamp - last_->begin <= direct_step_))
      release();
  }
  /// No more items will come.
  void end() {
    ended_ = true;
    // Too few came after it to be sure, but an item that was overtaken and lies far ahead was stamped in the future.
    while (held_.size() > 1 && held_.back().arrival < held_.end()[-2].arrival &&
           held_.back().item.stamp - held_.end()[-2].item.stamp > std::chrono::seconds(1)) {
      drop_last();
    }
    while (!held_.empty()) release();
  }
  bool ended() const { return ended_; }

  /// The items whose place is final, in order. The caller takes them from the front.
  std::deque<Entry>& ready() { return ready_; }
  const std::deque<Entry>& ready() const { return ready_; }
  /// The span of the last item that became ready.
  const std::optional<Interval>& last() const { return last_; }
  const Disorder& disorder() const { return disorder_; }

 private:
  static Interval extent(const T& item) {
    if constexpr (std::is_same_v<T, Scan>) return {item.stamp, item.stamp + item.duration};
    return {item.stamp, item.stamp};
  }

  void insert(T item, Time received) {
    const auto after =
        std::ranges::upper_bound(held_, item.stamp, {}, [](const Entry& held) { return held.item.stamp; });
    const std::optional<Interval> before = after == held_.begin() ? last_ : extent((after - 1)->item);
    if (before && item.stamp == before->begin) return count(disorder_.repeated);
    if (before && item.stamp < before->begin) return count(disorder_.dropped);
    if (after != held_.end()) {
      // A late scan belongs here only if there is a gap for it.
      const Interval own = extent(item);
      const Time tolerance = (own.end - own.begin) / 4;
      if ((before && before->end - tolerance > own.begin) || own.end - tolerance > after->item.stamp)
        return count(disorder_.dropped);
      if (held_.back().arrival + 1 == arrivals_) count(disorder_.sorted);
    }
    held_.insert(after, {std::move(item), received, arrivals_++});
    // An item that is overtaken again and again was stamped in the future.
    if (arrivals_ - held_.back().arrival > depth_ + 2) drop_last();
  }

  void drop_last() {
    held_.pop_back();
    disorder_.sorted -= disorder_.sorted > 0;
    count(disorder_.dropped);
  }

  void release() {
    last_ = extent(held_.front().item);
    ready_.push_back(std::move(held_.front()));
    held_.pop_front();
  }

  void count(size_t& counter) {
    const Time now = last_ ? last_->end : held_.front().item.stamp;
    disorder_.when = {disorder_.total() == 0 ? now : disorder_.when.begin, now};
    ++counter;
  }

  size_t depth_;
  Time direct_step_;
  size_t arrivals_ = 0;
  std::deque<Entry> held_, ready_;
  std::optional<Interval> last_;
  Disorder disorder_;
  bool ended_ = false;
};

}  // namespace legato::ingest
