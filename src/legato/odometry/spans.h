#pragma once

#include <string>
#include <vector>

#include "legato/core/time.h"

namespace legato {

/// When a fault was present. Memory is bounded: once there are many spans, the last one takes in any more.
class Spans {
 public:
  /// Spans come in order. One that starts within `join` of the last extends it.
  void add(Interval span, Time join = Time(0));

  bool empty() const { return spans_.empty(); }
  const std::vector<Interval>& list() const { return spans_; }
  /// "for 2.0 s from 5.1 s", or "3 times, for 4.0 s in all, first at 5.1 s"; counted from `origin`.
  std::string describe(Time origin) const;

 private:
  std::vector<Interval> spans_;
  Time total_{};
  int count_ = 0;
};

}  // namespace legato
