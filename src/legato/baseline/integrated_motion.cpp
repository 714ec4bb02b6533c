#include "legato/baseline/integrated_motion.h"

#include <algorithm>

#include "legato/core/lie.h"

namespace legato::baseline {

IntegratedMotion::IntegratedMotion(Interval span, const NavState& state, const StateMatrix& covariance,
                                   const Gravity& gravity, std::span<const Reading> readings, double gyro_noise)
    : span_(span), readings_(readings.begin(), readings.end()), pose_covariance_(covariance.topLeftCorner<6, 6>()) {
  gravity_ = gravity;
  std::vector<Time> times{state.time};
  for (const Reading& reading : readings) times.push_back(reading.time);
  std::ranges::sort(times);
  for (const Delta& delta : integrate_to_each(state, readings, times)) {
    states_.push_back(extrapolate(state, gravity, delta));
  }

  // ν = Rᵀ v, and ω = the reading − its bias.
  const Matrix3 from_world = state.pose.linear().transpose();
  Eigen::Matrix<double, 6, kStateSize> jacobian = Eigen::Matrix<double, 6, kStateSize>::Zero();
  jacobian.block<3, 3>(0, kRotation) = hat(from_world * state.velocity);
  jacobian.block<3, 3>(0, kVelocity) = from_world;
  jacobian.bottomRightCorner<3, 3>() = -Matrix3::Identity();
  const Eigen::Matrix<double, 6, kStateSize> half = jacobian.lazyProduct(covariance);
  velocity_covariance_ = half.lazyProduct(jacobian.transpose());
  velocity_covariance_.diagonal().tail<3>().array() += gyro_noise * gyro_noise;
}

NavState IntegratedMotion::navigate(Time time) const {
  const auto after = std::ranges::upper_bound(states_, time, {}, &NavState::time);
  const NavState& near = after == states_.begin() ? *after : *std::prev(after);
  Delta delta = Delta::start(near);
  delta.integrate(readings_, time);
  return extrapolate(near, gravity_, delta);
}

State IntegratedMotion::state_at(Time time) const {
  const NavState state = navigate(time);
  const Knot knot = to_knot(state, gravity_, readings_);
  return {.time = time,
          .world_from_body = knot.pose,
          .velocity = knot.velocity,
          .acceleration = knot.acceleration,
          .gyro_bias = state.bias.tail<3>(),
          .accel_bias = state.bias.head<3>(),
          .pose_covariance = pose_covariance_,
          .velocity_covariance = velocity_covariance_};
}

}  // namespace legato::baseline
