#pragma once

#include "legato/core/geometry.h"

// The Singer prior on one axis, for Qc = 1. The state is (position, velocity, acceleration), and ȧ = −α a + w.
// α = 0 is white noise on jerk. Everything here is numerically stable for any α ≥ 0 and dt ≥ 0.
namespace legato::gp {

/// Φ(dt)
Matrix3 singer_transition(double alpha, double dt);
/// Q(dt), the process noise accumulated over dt. Multiply by Qc.
Matrix3 singer_covariance(double alpha, double dt);
/// Q(dt)⁻¹, for dt > 0. Divide by Qc.
Matrix3 singer_information(double alpha, double dt);

/// ∂Φ/∂α
Matrix3 singer_transition_derivative(double alpha, double dt);
/// ∂Q/∂α
Matrix3 singer_covariance_derivative(double alpha, double dt);

/// x(τ) = lambda x(0) + psi x(dt). They do not depend on Qc.
struct SingerWeights {
  Matrix3 lambda;
  Matrix3 psi;
};

/// For τ in [0, dt].
SingerWeights singer_weights(double alpha, double tau, double dt);

}  // namespace legato::gp
