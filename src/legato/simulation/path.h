#pragma once

#include <cmath>

#include "legato/core/geometry.h"
#include "legato/simulation/random.h"

namespace legato::simulation {

/// A value with its first two derivatives in time, so that a path written as a formula gives exact IMU readings.
struct Jet {
  double value = 0, rate = 0, acceleration = 0;

  Jet(double v = 0, double r = 0, double a = 0) : value(v), rate(r), acceleration(a) {}  // NOLINT: constants convert.
  /// f of this, given f, f′ and f″ at its value.
  Jet chain(double f, double df, double ddf) const { return {f, df * rate, df * acceleration + ddf * rate * rate}; }
};

inline Jet operator+(const Jet& a, const Jet& b) {
  return {a.value + b.value, a.rate + b.rate, a.acceleration + b.acceleration};
}
inline Jet operator-(const Jet& a, const Jet& b) {
  return {a.value - b.value, a.rate - b.rate, a.acceleration - b.acceleration};
}
inline Jet operator*(const Jet& a, const Jet& b) {
  return {a.value * b.value, a.rate * b.value + a.value * b.rate,
          a.acceleration * b.value + 2 * a.rate * b.rate + a.value * b.acceleration};
}
inline Jet sin(const Jet& x) { return x.chain(std::sin(x.value), std::cos(x.value), -std::sin(x.value)); }
inline Jet cos(const Jet& x) { return x.chain(std::cos(x.value), -std::sin(x.value), -std::cos(x.value)); }
inline Jet atan(const Jet& x) {
  const double slope = 1 / (1 + x.value * x.value);
  return x.chain(std::atan(x.value), slope, -2 * x.value * slope * slope);
}
/// log(1 + eˣ): zero, bending smoothly into x.
inline Jet softplus(const Jet& x) {
  if (x.value > 40) return x;
  const double slope = 1 / (1 + std::exp(-x.value));
  return x.chain(std::log1p(std::exp(x.value)), slope, slope * (1 - slope));
}

/// amplitude · sin(frequency · x + phase)
struct Wave {
  double amplitude = 0;
  double frequency = 0;  ///< rad per unit of x
  double phase = 0;

  Wave() = default;
  /// Samples a random phase, and an amplitude and frequency within 10 % of `size` and `cycles` (per unit of x).
  Wave(Random& random, double size, double cycles)
      : amplitude(size * random.uniform(0.9, 1.1)),
        frequency(kTau * cycles * random.uniform(0.9, 1.1)),
        phase(random.uniform(0, kTau)) {}

  Jet operator()(const Jet& x) const { return amplitude * sin(frequency * x + phase); }
  Jet slope(const Jet& x) const { return amplitude * frequency * cos(frequency * x + phase); }
};

/// A frame's pose in the world, its velocity (ν, ω) in its own axes, and the derivative of that.
struct Kinematics {
  Pose pose = Pose::Identity();
  Vector6 velocity = Vector6::Zero();
  Vector6 acceleration = Vector6::Zero();

  /// The same for another frame that is fixed to this one.
  Kinematics attached(const Pose& this_from_other) const;
};

/// A position, and a rotation by yaw, then pitch, then roll.
struct Placement {
  Jet x{}, y{}, z{}, roll{}, pitch{}, yaw{};

  Kinematics kinematics() const;
};

}  // namespace legato::simulation
