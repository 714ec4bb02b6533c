#pragma once

#include <numbers>

namespace legato {

/// One degree in radians, and one radian in degrees.
constexpr double kDegree = std::numbers::pi / 180, kDegreesPerRadian = 180 / std::numbers::pi;

constexpr double square(double x) { return x * x; }

}  // namespace legato
