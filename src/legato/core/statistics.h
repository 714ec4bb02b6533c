#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "legato/core/time.h"

namespace legato {

/// The quantile at `share`, from 0 to 1. Zero if there are none.
template <typename T>
T quantile(std::vector<T> values, double share) {
  if (values.empty()) return {};
  const auto at = values.begin() + std::min(values.size() - 1, static_cast<size_t>(share * values.size()));
  std::nth_element(values.begin(), at, values.end());
  return *at;
}

template <typename T>
T median(std::vector<T> values) {
  return quantile(std::move(values), 0.5);
}

/// The usual step between distinct times, in seconds. Zero if they are nearly all the same.
inline double typical_step(std::vector<Time> times) {
  std::ranges::sort(times);
  std::vector<double> steps;
  for (size_t i = 1; i < times.size(); ++i) {
    if (times[i] > times[i - 1]) steps.push_back(to_seconds(times[i] - times[i - 1]));
  }
  if (steps.empty() || 4 * steps.size() < times.size()) return 0;
  // The median ignores gaps; the mean of the steps near it averages out the jitter.
  const double middle = quantile(steps, 0.49);
  std::erase_if(steps, [&](double step) { return std::abs(step - middle) > middle / 5; });
  return std::accumulate(steps.begin(), steps.end(), 0.) / static_cast<double>(steps.size());
}

}  // namespace legato
