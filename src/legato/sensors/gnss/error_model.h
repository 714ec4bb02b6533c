#pragma once

#include "legato/core/geometry.h"
#include "legato/core/time.h"

// How the odometry and the fixes each depart from the earth frame.
namespace legato {

/// The odometry's drift in position, m/√m: 0.6 m after a kilometre.
constexpr double kPositionDrift = 0.02;
/// Its drift in attitude, rad/√m: 0.4° after a kilometre, which gives about 0.4 % of the distance, as on real drives.
constexpr double kAttitudeDrift = 2e-4;
/// The time constant of the fixes' wander, s. Multipath and the atmosphere change over tens of seconds to minutes.
constexpr double kWanderTime = 30;
/// The white part of a fix's error, as a fraction of its standard deviation.
constexpr double kWhiteShare = 0.15;
/// The white error is at least this, m, for the lever arm and the odometry's own noise.
constexpr double kLeastFixNoise = 0.02;
/// A fix's stamp may be off by this much, s.
constexpr double kFixTimeSigma = 0.005;
/// A stated accuracy that changes by this factor is another kind of solution, with a new error.
constexpr double kModeChange = 2;
constexpr double kEarthRadius = 6.371e6;  // m

/// The fraction of the wander that is left after some time, given the stated accuracy before and after it.
inline double kept_wander(Time elapsed, const Vector3& sigma_before, const Vector3& sigma) {
  if (std::abs(std::log(sigma.x() / sigma_before.x())) > std::log(kModeChange)) return 0;
  return std::exp(-to_seconds(elapsed) / kWanderTime);
}

/// The variance of a fix's error beside its wander.
inline Vector3 white_fix_variance(const Vector3& sigma, double speed) {
  return (kWhiteShare * sigma).array().square() + (std::pow(kLeastFixNoise, 2) + std::pow(kFixTimeSigma * speed, 2));
}

/// The up direction at a position in the earth frame, away from whose origin the earth curves.
inline Vector3 vertical_at(const Vector3& position) {
  return (position + kEarthRadius * Vector3::UnitZ()).normalized();
}

}  // namespace legato
