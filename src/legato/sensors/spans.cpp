#include "legato/sensors/spans.h"

#include <fmt/core.h>

#include <algorithm>

namespace legato {

void Spans::add(Interval span, Time join) {
  constexpr size_t kMostSpans = 1000;
  const bool joined = !spans_.empty() && span.begin <= spans_.back().end + join;
  total_ += std::max(Time(0), span.end - (joined ? spans_.back().end : span.begin));
  count_ += joined ? 0 : 1;
  if (joined || spans_.size() == kMostSpans) {
    spans_.back().end = std::max(spans_.back().end, span.end);
  } else {
    spans_.push_back(span);
  }
}

std::string Spans::describe(Time origin) const {
  const double first = std::max(0.0, to_seconds(spans_.front().begin - origin));
  const double total = to_seconds(total_);
  const std::string length = total < 0.0995 ? fmt::format("{:.2g} ms", 1e3 * total) : fmt::format("{:.1f} s", total);
  if (count_ == 1)
    return total > 0 ? fmt::format("for {} from {:.1f} s", length, first) : fmt::format("at {:.1f} s", first);
  return fmt::format("{} times, {}first at {:.1f} s", count_, total > 0 ? "for " + length + " in all, " : "", first);
}

void Spans::warn(const char* code, std::string_view fault, std::string_view advice, Time origin,
                 std::vector<Warning>& warnings) const {
  if (!empty()) warnings.push_back({code, fmt::format("{} {}. {}", fault, describe(origin), advice), spans_});
}

Spans Spans::as_gaps_in(Interval run, const std::optional<Interval>& heard, Time least) const {
  Spans gaps;
  const auto add_gap = [&](Interval gap) {
    gap = {std::max(gap.begin, run.begin), std::min(gap.end, run.end)};
    if (gap.begin + least < gap.end) gaps.add(gap);
  };
  add_gap({run.begin, heard ? heard->begin : run.end});
  for (const Interval& gap : spans_) add_gap(gap);
  if (heard) add_gap({heard->end, run.end});
  return gaps;
}

}  // namespace legato
