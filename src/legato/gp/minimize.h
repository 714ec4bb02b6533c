#pragma once

#include <array>
#include <functional>
#include <vector>

namespace legato::gp {

/// The limits of a parameter, and how many evenly spaced values between them to try as a start.
struct Range {
  double min = 0;
  double max = 0;
  int starts = 1;
};

struct Minimum {
  std::array<double, 2> at{};
  double value = 0;
};

/// Returns the value and its derivative by each parameter.
using Objective = std::function<std::array<double, 3>(const std::array<double, 2>&)>;

/// Over one or two parameters: a quasi-Newton descent from the best point of a grid. The value is infinite if the
/// objective was nowhere finite.
Minimum minimize(const Objective& objective, const std::vector<Range>& ranges);

}  // namespace legato::gp
