#pragma once

#include <array>

#include "legato/core/twist_map.h"
#include "legato/trajectory/knot.h"

// Between two knots the pose is T(t) = T₀ exp(ξ(t)), and each axis of γ = (ξ, ξ̇, ξ̈) is a Singer process.
namespace legato {

/// The variables that determine γ in a segment, one per column: ξ̇ and ξ̈ at its start (where ξ = 0), then ξ, ξ̇ and ξ̈
/// at its end.
using LocalVariables = Eigen::Matrix<double, 6, 5>;
/// Derivative d of ξ at some time is the sum along each row of weights[d] ∘ the local variables.
using Weights = std::array<LocalVariables, 3>;

/// A frame's motion, with the parts of it that Jacobians need.
struct Interpolated {
  Knot state;
  Vector6 xi, xi_dot;
  Vector6 local_acceleration;  ///< J_r⁻¹ ϖ̇ = ξ̈ − ½ [ξ̇, ϖ]
  Pose step;                   ///< exp(ξ)
  TwistMap jacobian;           ///< J_r(ξ)
};

/// The state at γ, measured from the pose `origin`. Its time is left unset.
Interpolated from_local(const Pose& origin, const Vector6& xi, const Vector6& xi_dot, const Vector6& xi_ddot);

/// The derivatives of the velocity ϖ and the acceleration ϖ̇ by γ, to first order in ξ beyond the leading term.
/// ∂ϖ/∂ξ̇ and ∂ϖ̇/∂ξ̈ are both J_r(ξ).
struct RateJacobians {
  TwistMap velocity_by_xi, acceleration_by_xi, acceleration_by_xi_dot;
};
RateJacobians rate_jacobians(const Interpolated& at);

class Segment {
 public:
  /// ∂γ(end) by the first knot's pose (columns 0 to 5) and by the second knot (from kSecondKnotColumn). Rows are
  /// padded.
  static constexpr int kSecondKnotColumn = 8;
  using Chain = Eigen::Matrix<double, kKnotSize, 28, Eigen::RowMajor>;

  Segment(const Knot& first, const Knot& second);

  const LocalVariables& local() const { return local_; }
  Interpolated at(const Weights& weights) const;
  Pose pose_at(const Weights& weights) const;
  Chain chain() const;

 private:
  Pose origin_;
  Vector6 end_velocity_, end_acceleration_;
  TwistMap inverse_jacobian_;
  LocalVariables local_;
};

}  // namespace legato
