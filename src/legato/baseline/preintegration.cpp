#include "legato/baseline/preintegration.h"

#include <algorithm>

#include "legato/core/lie.h"

namespace legato::baseline {
namespace {

using Matrix36 = Eigen::Matrix<double, 3, 6>;

Reading reading_at(std::span<const Reading> readings, Time time) {
  const auto after = std::ranges::upper_bound(readings, time, {}, &Reading::time);
  Reading result = after == readings.begin() ? *after : *std::prev(after);
  if (after != readings.begin() && after != readings.end()) {
    const double share = to_seconds(time - result.time) / to_seconds(after->time - result.time);
    result.value += share * (after->value - result.value);
    result.measured += share * (after->measured - result.measured);
  }
  result.time = time;
  return result;
}

/// The first reading's time on the way from `from` to `to`, or else `to`.
Time next_stop(std::span<const Reading> readings, Time from, Time to) {
  if (to > from) {
    const auto next = std::ranges::upper_bound(readings, from, {}, &Reading::time);
    return next == readings.end() ? to : std::min(to, next->time);
  }
  const auto next = std::ranges::lower_bound(readings, from, {}, &Reading::time);
  return next == readings.begin() ? to : std::max(to, std::prev(next)->time);
}

/// One step, for a rate and a rotated force that are linear in time.
void step(Delta& delta, const Reading& a, const Reading& b, const NoiseDensity* noise) {
  const double dt = to_seconds(b.time - a.time);
  const Vector6 from = a.value - a.measured * delta.bias, to = b.value - b.measured * delta.bias;
  const Vector3 angle = dt / 2 * (from.tail<3>() + to.tail<3>()) + dt * dt / 12 * from.tail<3>().cross(to.tail<3>());
  const Matrix3 turn = so3::exp(angle), before = delta.rotation, after = before * turn;
  const Vector3 force_a = before * from.head<3>(), force_b = after * to.head<3>();
  delta.position += dt * delta.velocity + dt * dt / 6 * (2 * force_a + force_b);
  delta.velocity += dt / 2 * (force_a + force_b);
  delta.rotation = after;
  delta.to = b.time;

  // Propagates six error columns through the step. Each column subtracts `in_a` and `in_b` of a unit from the readings.
  const Matrix3 by_angle = so3::right_jacobian(angle), lever_a = before * hat(from.head<3>());
  const Matrix3 lever_b = after * hat(to.head<3>());
  const auto carry = [&](Eigen::Matrix<double, 9, 6>& errors, double in_a, double in_b) {
    Matrix36 error_a = -lever_a * errors.middleRows<3>(kRotation);
    Matrix36 turned = turn.transpose() * errors.middleRows<3>(kRotation);
    turned.rightCols<3>() += by_angle * Matrix3(dt * dt / 12 * hat(in_a * to.tail<3>() - in_b * from.tail<3>()) -
                                                dt / 2 * (in_a + in_b) * Matrix3::Identity());
    Matrix36 error_b = -lever_b * turned;
    error_a.leftCols<3>() -= in_a * before;
    error_b.leftCols<3>() -= in_b * after;
    errors.middleRows<3>(kPosition) += dt * errors.middleRows<3>(kVelocity) + dt * dt / 6 * (2 * error_a + error_b);
    errors.middleRows<3>(kVelocity) += dt / 2 * (error_a + error_b);
    errors.middleRows<3>(kRotation) = turned;
  };
  carry(delta.by_bias, a.measured, b.measured);
  if (noise == nullptr) return;

  Eigen::Matrix<double, 9, 6> carried = Eigen::Matrix<double, 9, 6>::Zero(), by_noise = carried;
  carried.topRows<6>().setIdentity();
  carry(carried, 0, 0);
  carry(by_noise, 1, 1);
  Matrix9 transition = Matrix9::Identity();
  transition.leftCols<6>() = carried;
  transition.block<3, 3>(kPosition, kVelocity).diagonal().setConstant(dt);
  const double guessed_share = a.clipped || b.clipped ? 1 : 1 - (a.measured + b.measured) / 2;
  const Vector6 density = noise->measured + guessed_share * noise->guessed;
  const Eigen::Matrix<double, 9, 6> scaled = by_noise * (density / std::abs(dt)).asDiagonal();
  const Matrix9 half = transition.lazyProduct(delta.covariance);
  delta.covariance = half.lazyProduct(transition.transpose()) + scaled.lazyProduct(by_noise.transpose());
  // White noise moves the position by dt³/3, of which its mean over the step accounts for dt³/4.
  delta.covariance.diagonal().head<3>() += std::abs(dt * dt * dt) / 12 * density.head<3>();
}

}  // namespace

NavState retract(const NavState& state, const StateVector& change) {
  NavState result = state;
  result.pose.translate(change.segment<3>(kPosition)).rotate(so3::exp(change.segment<3>(kRotation)));
  result.velocity += change.segment<3>(kVelocity);
  result.bias += change.segment<6>(kBias);
  return result;
}

StateVector difference(const NavState& from, const NavState& to) {
  const Pose relative = from.pose.inverse() * to.pose;
  StateVector change;
  change << relative.translation(), so3::log(relative.linear()), to.velocity - from.velocity, to.bias - from.bias;
  return change;
}

Vector3 Gravity::vector() const { return strength * Vector3(tilt.x(), tilt.y(), -1).normalized(); }

Eigen::Matrix<double, 3, 2> Gravity::by_tilt() const {
  const Vector3 down = vector() / strength;
  return -strength * down.z() * Matrix3(Matrix3::Identity() - down * down.transpose()).leftCols<2>();
}

void Delta::integrate(std::span<const Reading> readings, Time time, const NoiseDensity* noise) {
  for (Reading reading = reading_at(readings, to); to != time;) {
    const Reading next = reading_at(readings, next_stop(readings, to, time));
    step(*this, reading, next, noise);
    reading = next;
  }
}

NavState extrapolate(const NavState& state, const Gravity& gravity, const Delta& delta) {
  const double t = to_seconds(delta.to - delta.from);
  const Vector3 fall = t * gravity.vector();
  NavState result = state;
  result.time = delta.to;
  result.pose.translation() += t * (state.velocity + fall / 2) + state.pose.linear() * delta.position;
  result.pose.linear() = state.pose.linear() * delta.rotation;
  result.velocity += fall + state.pose.linear() * delta.velocity;
  return result;
}

Eigen::Matrix<double, 9, kWithTilt> extrapolation_jacobian(const NavState& state, const Gravity& gravity,
                                                           const Delta& delta) {
  const double t = to_seconds(delta.to - delta.from);
  const Matrix3 rotation = state.pose.linear(), back = delta.rotation.transpose();
  const Matrix3 from_world = back * rotation.transpose();
  Eigen::Matrix<double, 9, kWithTilt> j = Eigen::Matrix<double, 9, kWithTilt>::Zero();
  j.block<3, 3>(kPosition, kPosition) = back;
  j.block<3, 3>(kPosition, kRotation) = -back * hat(delta.position);
  j.block<3, 3>(kPosition, kVelocity) = t * from_world;
  j.block<3, 6>(kPosition, kBias) = back * delta.by_bias.middleRows<3>(kPosition);
  j.block<3, 2>(kPosition, kStateSize) = t * t / 2 * from_world * gravity.by_tilt();
  j.block<3, 3>(kRotation, kRotation) = back;
  j.block<3, 6>(kRotation, kBias) = delta.by_bias.middleRows<3>(kRotation);
  j.block<3, 3>(kVelocity, kRotation) = -rotation * hat(delta.velocity);
  j.block<3, 3>(kVelocity, kVelocity).setIdentity();
  j.block<3, 6>(kVelocity, kBias) = rotation * delta.by_bias.middleRows<3>(kVelocity);
  j.block<3, 2>(kVelocity, kStateSize) = t * gravity.by_tilt();
  return j;
}

Knot to_knot(const NavState& state, const Gravity& gravity, std::span<const Reading> readings) {
  constexpr Time kHalfStep = std::chrono::milliseconds(2);
  const Reading reading = reading_at(readings, state.time);
  const Vector6 value = reading.value - reading.measured * state.bias;
  const Vector6 change =
      reading_at(readings, state.time + kHalfStep).value - reading_at(readings, state.time - kHalfStep).value;
  const Matrix3 from_world = state.pose.linear().transpose();
  const Vector3 nu = from_world * state.velocity, omega = value.tail<3>();
  Knot knot{state.time, state.pose};
  knot.velocity << nu, omega;
  knot.acceleration << value.head<3>() + from_world * gravity.vector() - omega.cross(nu),
      change.tail<3>() / to_seconds(2 * kHalfStep);
  return knot;
}

PreintegrationError::PreintegrationError(const NavState& first, const NavState& second, const Gravity& gravity,
                                         const Delta& delta) {
  constexpr int kSecond = kStateSize, kTilt = 2 * kStateSize;
  const double t = to_seconds(delta.to - delta.from);
  const Eigen::Matrix<double, 9, 1> correction = delta.by_bias * (first.bias - delta.bias);
  const Vector3 fall = t * gravity.vector(), turn = correction.segment<3>(kRotation);
  const Matrix3 from_world = first.pose.linear().transpose(), relative = from_world * second.pose.linear();
  const Vector3 moved =
      from_world * (second.pose.translation() - first.pose.translation() - t * (first.velocity + fall / 2));
  const Vector3 gained = from_world * (second.velocity - first.velocity - fall);
  const Matrix3 mismatch = Matrix3(delta.rotation * so3::exp(turn)).transpose() * relative;
  error << moved - delta.position - correction.segment<3>(kPosition), so3::log(mismatch),
      gained - delta.velocity - correction.segment<3>(kVelocity), second.bias - first.bias;

  const Matrix3 by_turn = so3::right_jacobian_inverse(error.segment<3>(kRotation));
  jacobian.setZero();
  jacobian.block<9, 6>(0, kBias) = -delta.by_bias;
  jacobian.block<3, 3>(kPosition, kPosition) = -Matrix3::Identity();
  jacobian.block<3, 3>(kPosition, kRotation) = hat(moved);
  jacobian.block<3, 3>(kPosition, kVelocity) = -t * from_world;
  jacobian.block<3, 3>(kPosition, kSecond + kPosition) = relative;
  jacobian.block<3, 2>(kPosition, kTilt) = -t * t / 2 * from_world * gravity.by_tilt();
  jacobian.block<3, 3>(kRotation, kRotation) = -by_turn * relative.transpose();
  jacobian.block<3, 6>(kRotation, kBias) =
      -Matrix3(by_turn * mismatch.transpose() * so3::right_jacobian(turn)) * delta.by_bias.middleRows<3>(kRotation);
  jacobian.block<3, 3>(kRotation, kSecond + kRotation) = by_turn;
  jacobian.block<3, 3>(kVelocity, kRotation) = hat(gained);
  jacobian.block<3, 3>(kVelocity, kVelocity) = -from_world;
  jacobian.block<3, 3>(kVelocity, kSecond + kVelocity) = from_world;
  jacobian.block<3, 2>(kVelocity, kTilt) = -t * from_world * gravity.by_tilt();
  jacobian.block<6, 6>(kBias, kBias) = -Matrix6::Identity();
  jacobian.block<6, 6>(kBias, kSecond + kBias).setIdentity();
}

}  // namespace legato::baseline
