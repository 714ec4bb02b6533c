#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>

#include "legato/core/units.h"

namespace legato::simulation {

constexpr double kTau = 2 * std::numbers::pi;

/// SplitMix64 with its own distributions, since those of <random> differ between standard libraries.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  /// An independent stream for each key. Does not advance this one.
  Random fork(std::int64_t key) const {
    return Random(Random(Random(state_).bits() + static_cast<std::uint64_t>(key)).bits());
  }

  std::uint64_t bits() {
    std::uint64_t z = state_ += 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  }

  double uniform(double low = 0, double high = 1) {
    return low + (high - low) * static_cast<double>(static_cast<std::int64_t>(bits() >> 11)) * 0x1p-53;
  }

  double normal() {
    const double radius = std::sqrt(-2 * std::log(1 - uniform()));
    return radius * std::cos(uniform(0, kTau));
  }

 private:
  std::uint64_t state_;
};

}  // namespace legato::simulation
