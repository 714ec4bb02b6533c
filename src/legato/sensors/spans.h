#pragma once

#include <optional>
#include <string>
#include <vector>

#include "legato/core/error.h"
#include "legato/core/time.h"

namespace legato {

/// The time intervals in which a fault was present. Memory is bounded: at the limit, new spans extend the last one.
class Spans {
 public:
  /// Spans come in order. One that starts within `join` of the last extends it.
  void add(Interval span, Time join = Time(0));

  /// For the gaps of a sensor that was `heard` from its first sample to its last: those within a run, with any silence
  /// longer than `least` at its start or its end.
  Spans as_gaps_in(Interval run, const std::optional<Interval>& heard, Time least) const;

  bool empty() const { return spans_.empty(); }
  Time total() const { return total_; }
  const std::vector<Interval>& list() const { return spans_; }
  /// "for 2.0 s from 5.1 s", or "3 times, for 4.0 s in all, first at 5.1 s"; counted from `origin`.
  std::string describe(Time origin) const;
  /// Unless it is empty, adds the warning "FAULT for 2.0 s from 5.1 s. ADVICE".
  void warn(const char* code, std::string_view fault, std::string_view advice, Time origin,
            std::vector<Warning>& warnings) const;

 private:
  std::vector<Interval> spans_;
  Time total_{};
  int count_ = 0;
};

}  // namespace legato
