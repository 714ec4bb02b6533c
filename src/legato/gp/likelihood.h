#pragma once

#include <span>

#include "legato/core/geometry.h"
#include "legato/gp/prior.h"

// The objectives of training, on one axis: negative log-likelihoods less their constant, with analytic gradients.
namespace legato::gp {

/// Of errors whose covariance S is known up to a scale s: ½ (squares / s + log_determinant + count ln s).
/// Entries 1 and 2 of each vector are the derivatives of entry 0 by the objective's two parameters.
struct Likelihood {
  Vector3 squares = Vector3::Zero();          ///< eᵀS⁻¹e
  Vector3 log_determinant = Vector3::Zero();  ///< ln |S|
  double count = 0;                           ///< The length of e.

  /// The value and its gradient.
  Vector3 at(double scale) const {
    return (squares / scale + log_determinant + Vector3(count * std::log(scale), 0, 0)) / 2;
  }
  double best_scale() const { return squares[0] / count; }
};

/// Tracks of exact (position, velocity, acceleration). The scale is Qc, and the one parameter is α.
Likelihood exact_state_likelihood(std::span<const Samples> tracks, double alpha);

/// Such tracks with noise of known covariance. The scale is 1, and the parameters are α and ln Qc.
/// NaN if the errors' covariance cannot be factorised.
Likelihood noisy_state_likelihood(std::span<const Samples> tracks, const SingerParameters& parameters,
                                  const Matrix3& noise);

/// Tracks of positions whose noise has the variance ratio · Qc, given the first three of each.
/// The scale is Qc, and the parameters are α and ln ratio.
Likelihood position_likelihood(std::span<const Samples> tracks, double alpha, double ratio);

}  // namespace legato::gp
