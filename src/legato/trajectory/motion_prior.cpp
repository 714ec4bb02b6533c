#include "legato/trajectory/motion_prior.h"

#include <Eigen/Cholesky>
#include <algorithm>

#include "legato/gp/singer.h"

namespace legato {

namespace {

/// Linear interpolation in the table gives a pose error of acceleration × (spacing / kSteps)² / 8.
constexpr int kSteps = 64;

Weights exact_weights(const Vector6& alpha, double tau, double dt) {
  Weights weights;
  gp::SingerWeights one;
  for (int axis = 0; axis < 6; ++axis) {
    if (axis == 0 || alpha[axis] != alpha[axis - 1]) one = gp::singer_weights(alpha[axis], tau, dt);
    for (int d = 0; d < 3; ++d) {
      for (int j = 0; j < 2; ++j) weights[d](axis, j) = one.lambda(d, j + 1);
      for (int j = 0; j < 3; ++j) weights[d](axis, j + 2) = one.psi(d, j);
    }
  }
  return weights;
}

}  // namespace

MotionPrior::MotionPrior(const Vector6& alpha, Time spacing) : alpha_(alpha), spacing_(spacing) {
  const double dt = to_seconds(spacing);
  for (int axis = 0; axis < 6; ++axis) {
    const Matrix3 root = gp::singer_information(alpha[axis], dt).llt().matrixU();
    const Matrix3 carried = root * gp::singer_transition(alpha[axis], dt);
    whitened_error_[axis].leftCols<2>() = -carried.rightCols<2>();
    whitened_error_[axis].rightCols<3>() = root;
  }
  for (int step = 0; step <= kSteps; ++step) table_.push_back(exact_weights(alpha, dt * step / kSteps, dt));
}

Weights MotionPrior::weights(Time offset) const {
  const double place = kSteps * to_seconds(std::clamp(offset, Time(0), spacing_)) / to_seconds(spacing_);
  const int step = std::min(static_cast<int>(place), kSteps - 1);
  const double share = place - step;
  Weights weights;
  for (int d = 0; d < 3; ++d) weights[d] = (1 - share) * table_[step][d] + share * table_[step + 1][d];
  return weights;
}

Knot MotionPrior::predict(const Knot& knot, Time time, const InputMean& input) const {
  Eigen::Matrix<double, 6, 3> gamma;
  for (int axis = 0; axis < 6; ++axis) {
    const Vector3 start(0, knot.velocity[axis], knot.acceleration[axis]);
    gamma.row(axis) = gp::singer_transition(alpha_[axis], to_seconds(time - knot.time)) * start;
  }
  gamma += input;
  Knot next = from_local(knot.pose, gamma.col(0), gamma.col(1), gamma.col(2)).state;
  next.time = time;
  return next;
}

// ξ̈ = u + r, where r is a Singer process and u = J_r⁻¹(ξ) ϖ̇ is the input in the local frame. So γ − (∬u, ∫u, u)
// follows the prior without input.
InputMean MotionPrior::input_mean(const Knot& knot, std::span<const InputStep> steps) const {
  const double length = to_seconds(spacing_);
  const auto local = [&](const InputStep& step, double time) {
    return Vector6(step.acceleration + 0.5 * time * se3::bracket(knot.velocity, step.acceleration));
  };
  InputMean mean = InputMean::Zero();
  Vector6 first = Vector6::Zero();
  for (size_t i = 0; i < steps.size() && steps[i].from <= knot.time + spacing_; ++i) {
    const double begin = std::max(0.0, to_seconds(steps[i].from - knot.time));
    const double end =
        i + 1 < steps.size() ? std::clamp(to_seconds(steps[i + 1].from - knot.time), 0.0, length) : length;
    const Vector6 gained = (end - begin) * local(steps[i], (begin + end) / 2);
    mean.col(0) += (length - (begin + end) / 2) * gained;
    mean.col(1) += gained;
    mean.col(2) = local(steps[i], length);
    if (begin == 0) first = steps[i].acceleration;
  }
  for (int axis = 0; axis < 6; ++axis)
    mean.row(axis) -= first[axis] * gp::singer_transition(alpha_[axis], length).col(2).transpose();
  return mean;
}

// The covariance of the local variables approximates that of the velocity and acceleration, for small rotations.
KnotMatrix MotionPrior::predict_covariance(const Knot& knot, const KnotMatrix& covariance, const Vector6& qc,
                                           Time time) const {
  const double dt = to_seconds(time - knot.time);
  Eigen::MatrixXd transition = KnotMatrix::Zero(), noise = KnotMatrix::Zero();
  for (int axis = 0; axis < 6; ++axis) {
    const Matrix3 phi = gp::singer_transition(alpha_[axis], dt), q = gp::singer_covariance(alpha_[axis], dt);
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 3; ++j) {
        transition(6 * i + axis, 6 * j + axis) = phi(i, j);
        noise(6 * i + axis, 6 * j + axis) = qc[axis] * q(i, j);
      }
    }
  }
  transition.topLeftCorner<6, 6>() = se3::adjoint(predict(knot, time).pose.inverse() * knot.pose);
  const Eigen::MatrixXd half = transition.lazyProduct(covariance);
  return half.lazyProduct(transition.transpose()) + noise;
}

}  // namespace legato
