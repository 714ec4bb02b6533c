#pragma once

#include <algorithm>
#include <deque>
#include <vector>

#include "legato/core/time.h"

namespace legato {

/// The recent samples of one sensor, in strictly rising order of stamp. Memory is bounded.
template <typename Sample>
class SampleBuffer {
 public:
  static constexpr size_t kMaxSamples = 60'000;

  /// False if it is dropped, because it is no later than the last.
  bool add(const Sample& sample) {
    if (!samples_.empty() && sample.stamp <= samples_.back().stamp) return false;
    if (samples_.size() == kMaxSamples) samples_.pop_front();
    samples_.push_back(sample);
    return true;
  }
  /// Keeps the last sample before that time too.
  void forget_before(Time time) {
    while (samples_.size() > 1 && samples_[1].stamp < time) samples_.pop_front();
  }

  /// Those with begin < stamp ≤ end.
  std::vector<Sample> within(Interval span) const { return {after(span.begin), after(std::max(span.begin, span.end))}; }
  /// The last one at or before a time, or null.
  const Sample* latest(Time time) const { return after(time) == samples_.begin() ? nullptr : &after(time)[-1]; }

 private:
  auto after(Time time) const { return std::ranges::upper_bound(samples_, time, {}, &Sample::stamp); }

  std::deque<Sample> samples_;
};

}  // namespace legato
