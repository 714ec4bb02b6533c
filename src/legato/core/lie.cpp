#include "legato/core/lie.h"

#include <cmath>

#include "legato/core/twist_map.h"

namespace legato {
namespace {

/// f_n(θ) = Σ_k (−θ²)^k / (2k + n)!, so f1 = sin θ / θ, f2 = (1 − cos θ) / θ², and f_n = 1/n! − θ² f_{n+2}.
struct AngleSeries {
  double f1, f2, f3, f4, f5;

  explicit AngleSeries(double t2) {
    if (t2 < 0.25) {  // The closed forms cancel here.
      f5 = 1. / 120 - t2 * (1. / 5040 - t2 * (1. / 362880 - t2 * (1. / 39916800 - t2 * (1. / 6227020800))));
      f4 = 1. / 24 - t2 * (1. / 720 - t2 * (1. / 40320 - t2 * (1. / 3628800 - t2 * (1. / 479001600))));
      f3 = 1. / 6 - t2 * f5;
      f2 = 0.5 - t2 * f4;
      f1 = 1 - t2 * f3;
    } else {
      const double theta = std::sqrt(t2);
      f1 = std::sin(theta) / theta;
      f2 = (1 - std::cos(theta)) / t2;
      f3 = (1 - f1) / t2;
      f4 = (0.5 - f2) / t2;
      f5 = (1. / 6 - f3) / t2;
    }
  }
};

/// I + a hat(φ) + b hat(φ)²
Matrix3 polynomial(const Vector3& phi, double a, double b) {
  Matrix3 result = (b * phi) * phi.transpose() + hat(a * phi);
  result.diagonal().array() += 1 - b * phi.squaredNorm();
  return result;
}

/// The upper right block of J_r(ξ): the derivative of J_r(φ) = I − f2 hat(φ) + f3 hat(φ)² in the direction ρ.
Matrix3 jacobian_coupling(const Vector3& rho, const Vector3& phi, const AngleSeries& f) {
  const double along = rho.dot(phi);
  const double df2 = (2 * f.f4 - f.f3) * along;
  const double df3 = (3 * f.f5 - f.f4) * along;
  Matrix3 result =
      hat(-f.f2 * rho - df2 * phi) + (f.f3 * rho + df3 * phi) * phi.transpose() + (f.f3 * phi) * rho.transpose();
  result.diagonal().array() -= 2 * f.f3 * along + df3 * phi.squaredNorm();
  return result;
}

}  // namespace

Matrix3 so3::exp(const Vector3& phi) {
  const AngleSeries f(phi.squaredNorm());
  return polynomial(phi, f.f1, f.f2);
}

Vector3 so3::log(const Matrix3& rotation) {
  const Eigen::Quaterniond q(rotation);
  const double sine = q.vec().norm();
  const double scale = sine < 1e-10 ? 2 : 2 * std::atan2(sine, std::abs(q.w())) / sine;
  return std::copysign(scale, q.w()) * q.vec();
}

Matrix3 so3::between(const Vector3& from, const Vector3& to) {
  const Vector3 axis = from.cross(to);
  const double angle = std::atan2(axis.norm(), from.dot(to));
  if (!(angle > 0)) return Matrix3::Identity();
  return exp(angle * (axis.norm() > 1e-9 * std::abs(from.dot(to)) ? axis.normalized() : from.unitOrthogonal()));
}

Matrix3 so3::right_jacobian(const Vector3& phi) {
  const AngleSeries f(phi.squaredNorm());
  return polynomial(phi, -f.f2, f.f3);
}

Matrix3 so3::right_jacobian_inverse(const Vector3& phi) {
  const AngleSeries f(phi.squaredNorm());
  return polynomial(phi, 0.5, (f.f3 - 2 * f.f4) / (2 * f.f2));
}

Pose se3::exp(const Vector6& xi) {
  const Vector3 rho = xi.head<3>(), phi = xi.tail<3>();
  const AngleSeries f(phi.squaredNorm());
  const Vector3 turned = phi.cross(rho);
  Pose pose;
  pose.linear() = polynomial(phi, f.f1, f.f2);
  pose.translation() = rho + f.f2 * turned + f.f3 * phi.cross(turned);
  return pose;
}

Vector6 se3::log(const Pose& pose) {
  const Vector3 phi = so3::log(pose.linear());
  Vector6 xi;
  xi.head<3>() = so3::right_jacobian_inverse(-phi) * pose.translation();
  xi.tail<3>() = phi;
  return xi;
}

Matrix6 se3::adjoint(const Pose& pose) { return TwistMap::adjoint(pose).matrix(); }

Matrix6 se3::ad(const Vector6& a) { return TwistMap::ad(a).matrix(); }

Vector6 se3::bracket(const Vector6& a, const Vector6& b) {
  Vector6 result;
  result.head<3>() = a.tail<3>().cross(b.head<3>()) + a.head<3>().cross(b.tail<3>());
  result.tail<3>() = a.tail<3>().cross(b.tail<3>());
  return result;
}

Matrix6 se3::right_jacobian(const Vector6& xi) {
  const Vector3 phi = xi.tail<3>();
  const AngleSeries f(phi.squaredNorm());
  return TwistMap{polynomial(phi, -f.f2, f.f3), jacobian_coupling(xi.head<3>(), phi, f)}.matrix();
}

Matrix6 se3::right_jacobian_inverse(const Vector6& xi) {
  const Vector3 phi = xi.tail<3>();
  const Matrix3 inverse = so3::right_jacobian_inverse(phi);
  const Matrix3 half = inverse * jacobian_coupling(xi.head<3>(), phi, AngleSeries(phi.squaredNorm()));
  return TwistMap{inverse, -half * inverse}.matrix();
}

Pose se3::normalized(const Pose& pose) {
  Pose result = pose;
  result.linear() = Eigen::Quaterniond(pose.linear()).normalized().toRotationMatrix();
  return result;
}

}  // namespace legato
