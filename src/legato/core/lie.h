#pragma once

#include "legato/core/geometry.h"

// SO(3) and SE(3). Twists are (linear, angular) and perturbations act on the right: T exp(δ).
namespace legato {

/// hat(a) b = a × b
inline Matrix3 hat(const Vector3& a) {
  Matrix3 result;
  result << 0, -a.z(), a.y(), a.z(), 0, -a.x(), -a.y(), a.x(), 0;
  return result;
}

namespace so3 {

Matrix3 exp(const Vector3& phi);
/// The rotation vector, of length at most π.
Vector3 log(const Matrix3& rotation);
/// The smallest rotation that maps one direction to another.
Matrix3 between(const Vector3& from, const Vector3& to);
/// exp(φ + δ) ≈ exp(φ) exp(J_r(φ) δ)
Matrix3 right_jacobian(const Vector3& phi);
Matrix3 right_jacobian_inverse(const Vector3& phi);

}  // namespace so3

namespace se3 {

Pose exp(const Vector6& xi);
Vector6 log(const Pose& pose);
/// T exp(ξ) T⁻¹ = exp(Ad(T) ξ)
Matrix6 adjoint(const Pose& pose);
/// ad(a) b = [a, b], the Lie bracket.
Matrix6 ad(const Vector6& a);
Vector6 bracket(const Vector6& a, const Vector6& b);
/// exp(ξ + δ) ≈ exp(ξ) exp(J_r(ξ) δ)
Matrix6 right_jacobian(const Vector6& xi);
Matrix6 right_jacobian_inverse(const Vector6& xi);
/// Removes the rounding error that accumulates in a long product of rotations.
Pose normalized(const Pose& pose);

}  // namespace se3
}  // namespace legato
