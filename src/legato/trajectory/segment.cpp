#include "legato/trajectory/segment.h"

namespace legato {
namespace {

/// ∂/∂ξ of (I + first ad(ξ) + second ad(ξ)²) v, the start of the series of J_r and of its inverse.
TwistMap series_derivative(double first, double second, const Vector6& xi, const Vector6& v) {
  return TwistMap::ad(-first * v - second * se3::bracket(xi, v)) - TwistMap::ad(second * xi) * TwistMap::ad(v);
}
TwistMap jacobian_derivative(const Vector6& xi, const Vector6& v) { return series_derivative(-0.5, 1. / 6, xi, v); }
TwistMap inverse_derivative(const Vector6& xi, const Vector6& v) { return series_derivative(0.5, 1. / 12, xi, v); }

Vector6 blend(const LocalVariables& weights, const LocalVariables& local) {
  return weights.cwiseProduct(local).rowwise().sum();
}

}  // namespace

Interpolated from_local(const Pose& origin, const Vector6& xi, const Vector6& xi_dot, const Vector6& xi_ddot) {
  Interpolated at;
  at.xi = xi;
  at.xi_dot = xi_dot;
  at.step = se3::exp(xi);
  at.jacobian = TwistMap::of(se3::right_jacobian(xi));
  at.state.pose = origin * at.step;
  at.state.velocity = at.jacobian * xi_dot;
  at.local_acceleration = xi_ddot - 0.5 * se3::bracket(xi_dot, at.state.velocity);
  at.state.acceleration = at.jacobian * at.local_acceleration;
  return at;
}

RateJacobians rate_jacobians(const Interpolated& at) {
  const TwistMap velocity_by_xi = jacobian_derivative(at.xi, at.xi_dot);
  const TwistMap bend = at.jacobian * TwistMap::ad(0.5 * at.xi_dot);
  return {velocity_by_xi, jacobian_derivative(at.xi, at.local_acceleration) - bend * velocity_by_xi,
          at.jacobian * TwistMap::ad(0.5 * at.state.velocity) - bend * at.jacobian};
}

Segment::Segment(const Knot& first, const Knot& second)
    : origin_(first.pose), end_velocity_(second.velocity), end_acceleration_(second.acceleration) {
  const Vector6 xi = se3::log(first.pose.inverse() * second.pose);
  inverse_jacobian_ = TwistMap::of(se3::right_jacobian_inverse(xi));
  const Vector6 xi_dot = inverse_jacobian_ * second.velocity;
  local_.col(0) = first.velocity;
  local_.col(1) = first.acceleration;
  local_.col(2) = xi;
  local_.col(3) = xi_dot;
  local_.col(4) = inverse_jacobian_ * second.acceleration + 0.5 * se3::bracket(xi_dot, second.velocity);
}

Interpolated Segment::at(const Weights& weights) const {
  return from_local(origin_, blend(weights[0], local_), blend(weights[1], local_), blend(weights[2], local_));
}

Pose Segment::pose_at(const Weights& weights) const { return origin_ * se3::exp(blend(weights[0], local_)); }

Segment::Chain Segment::chain() const {
  const Vector6 xi = local_.col(2);
  const TwistMap& by_second = inverse_jacobian_;
  const TwistMap by_first = TwistMap::ad(xi) - by_second;  // −J_l⁻¹
  const TwistMap half_velocity = TwistMap::ad(0.5 * end_velocity_);
  const TwistMap rate = inverse_derivative(xi, end_velocity_);
  const TwistMap curve = inverse_derivative(xi, end_acceleration_) - half_velocity * rate;

  Chain chain = Chain::Zero();
  const auto put = [&chain](int row, int column, const TwistMap& map) {
    chain.block<6, 6>(row, column) = map.matrix();
  };
  put(0, 0, by_first);
  put(6, 0, rate * by_first);
  put(12, 0, curve * by_first);
  for (int i = 0; i < kKnotSize; i += 6) put(i, kSecondKnotColumn + i, by_second);
  put(6, kSecondKnotColumn, rate * by_second);
  put(12, kSecondKnotColumn, curve * by_second);
  put(12, kSecondKnotColumn + 6, TwistMap::ad(0.5 * local_.col(3)) - half_velocity * by_second);
  return chain;
}

}  // namespace legato
