#pragma once

#include <functional>

namespace legato::mapping {

/// Called often during a long step, with the fraction that is done. It may throw, to end the step.
using Report = std::function<void(double)>;

/// The report of a step that takes up part of another.
inline Report part_of(const Report& whole, double from, double to) {
  return [whole, from, to](double fraction) { whole(from + fraction * (to - from)); };
}

}  // namespace legato::mapping
