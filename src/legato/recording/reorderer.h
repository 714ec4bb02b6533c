#pragma once

#include <algorithm>
#include <deque>
#include <optional>

#include "legato/core/measurements.h"

namespace legato::recording {

/// What was found out of order in one stream.
struct Disorder {
  size_t sorted = 0, repeated = 0, dropped = 0;
  Interval when{};

  size_t total() const { return sorted + repeated + dropped; }
};

/// Puts scans or IMU samples in strictly rising order of stamp, by holding a few back.
template <typename T>
class Reorderer {
 public:
  explicit Reorderer(size_t depth) : depth_(depth) {}

  bool wants_more() const { return held_.size() <= depth_; }
  const Disorder& disorder() const { return disorder_; }

  void push(T item) {
    const auto after =
        std::ranges::upper_bound(held_, item.stamp, {}, [](const Held& held) { return held.item.stamp; });
    const std::optional<Interval> before = after == held_.begin() ? last_ : extent((after - 1)->item);
    if (before && item.stamp == before->begin) return count(disorder_.repeated);
    if (before && item.stamp < before->begin) return count(disorder_.dropped);
    if (after != held_.end()) {
      // A late scan belongs here only if there is a hole for it.
      const Interval own = extent(item);
      const Time slack = (own.end - own.begin) / 4;
      if ((before && before->end - slack > own.begin) || own.end - slack > after->item.stamp)
        return count(disorder_.dropped);
      if (held_.back().arrival + 1 == arrivals_) count(disorder_.sorted);
    }
    held_.insert(after, {std::move(item), arrivals_++});
    // An item that is overtaken again and again was stamped in the future.
    if (arrivals_ - held_.back().arrival > depth_ + 2) {
      held_.pop_back();
      disorder_.sorted -= disorder_.sorted > 0;
      count(disorder_.dropped);
    }
  }

  std::optional<T> pop() {
    if (held_.empty()) return {};
    std::optional<T> item = std::move(held_.front().item);
    held_.pop_front();
    last_ = extent(*item);
    return item;
  }

 private:
  struct Held {
    T item;
    size_t arrival;
  };

  static Interval extent(const Scan& scan) { return {scan.stamp, scan.stamp + scan.duration}; }
  static Interval extent(const ImuSample& sample) { return {sample.stamp, sample.stamp}; }

  void count(size_t& counter) {
    const Time now = last_ ? last_->end : held_.front().item.stamp;
    disorder_.when = {disorder_.total() == 0 ? now : disorder_.when.begin, now};
    ++counter;
  }

  size_t depth_;
  size_t arrivals_ = 0;
  std::deque<Held> held_;
  std::optional<Interval> last_;
  Disorder disorder_;
};

}  // namespace legato::recording
