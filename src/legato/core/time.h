#pragma once

#include <chrono>
#include <cmath>

namespace legato {

/// A stamp or a duration. Integer nanoseconds, since a double holds Unix time to only 0.2 µs.
using Time = std::chrono::nanoseconds;

constexpr double to_seconds(Time time) { return static_cast<double>(time.count()) / 1e9; }
inline Time from_seconds(double seconds) { return Time(std::llround(seconds * 1e9)); }

struct Interval {
  Time begin{};
  Time end{};
};

}  // namespace legato
