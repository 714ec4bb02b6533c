#pragma once

#include <span>

#include "legato/core/geometry.h"
#include "legato/core/time.h"
#include "legato/trajectory/knot.h"

// The IMU as an input: its readings are integrated on the manifold, after Forster et al. (2017).
namespace legato::baseline {

/// Offsets within an increment of a NavState. The last two entries are an increment of Gravity::tilt.
enum Part : std::uint8_t { kPosition = 0, kRotation = 3, kVelocity = 6, kBias = 9, kStateSize = 15, kWithTilt = 17 };
using StateVector = Eigen::Matrix<double, kStateSize, 1>;
using Matrix9 = Eigen::Matrix<double, 9, 9>;

/// An increment moves the position along the body's axes, perturbs the rotation on the right, and adds to the rest.
struct NavState {
  Time time{};
  Pose pose = Pose::Identity();
  Vector3 velocity = Vector3::Zero();  ///< In the world.
  Vector6 bias = Vector6::Zero();      ///< Of the accelerometer, then of the gyro.
};

NavState retract(const NavState& state, const StateVector& change);
StateVector difference(const NavState& from, const NavState& to);

/// Points along (tilt, −1) in the world.
struct Gravity {
  double strength = 0;
  Eigen::Vector2d tilt = Eigen::Vector2d::Zero();

  Vector3 vector() const;
  Eigen::Matrix<double, 3, 2> by_tilt() const;
};

/// Between two readings the signal is linear, and beyond the last it is constant.
struct Reading {
  Time time{};
  Vector6 value = Vector6::Zero();  ///< Specific force, then angular velocity.
  double measured = 1;              ///< Zero for a guess that fills a gap, which has no bias.
  bool clipped = false;             ///< Then it is as uncertain as a guess.
};

/// Spectral densities of the noise in the specific force and the angular velocity.
struct NoiseDensity {
  Vector6 measured = Vector6::Zero();
  Vector6 guessed = Vector6::Zero();
};

/// The preintegrated measurement, in the body frame at its start, without gravity and the initial velocity.
struct Delta {
  Time from{}, to{};
  Vector6 bias = Vector6::Zero();  ///< The bias that was subtracted.
  Vector3 position = Vector3::Zero();
  Matrix3 rotation = Matrix3::Identity();
  Vector3 velocity = Vector3::Zero();
  Eigen::Matrix<double, 9, 6> by_bias = Eigen::Matrix<double, 9, 6>::Zero();
  Matrix9 covariance = Matrix9::Zero();

  /// Integrates up to `time`, forwards or backwards. The covariance is propagated only if `noise` is given.
  void integrate(std::span<const Reading> readings, Time time, const NoiseDensity* noise = nullptr);
  static Delta start(const NavState& state) { return {state.time, state.time, state.bias}; }
};

/// The state at the end of a Delta that was integrated with this state's bias.
NavState extrapolate(const NavState& state, const Gravity& gravity, const Delta& delta);
/// The Jacobian of `extrapolate` with respect to the state and the tilt, including reintegration. The bias has no rows.
Eigen::Matrix<double, 9, kWithTilt> extrapolation_jacobian(const NavState& state, const Gravity& gravity,
                                                           const Delta& delta);
/// The state with the velocity and acceleration that the readings give it.
Knot to_knot(const NavState& state, const Gravity& gravity, std::span<const Reading> readings);

/// The residual between two states and their Delta, which is corrected to first order for the first state's bias. The
/// change in the bias follows it.
struct PreintegrationError {
  PreintegrationError(const NavState& first, const NavState& second, const Gravity& gravity, const Delta& delta);

  StateVector error;
  /// By the first state, the second and the tilt.
  Eigen::Matrix<double, kStateSize, kStateSize + kWithTilt> jacobian;
};

}  // namespace legato::baseline
