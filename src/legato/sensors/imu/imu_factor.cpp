#include "legato/sensors/imu/imu_factor.h"

namespace legato {
namespace {

using P = ImuParameters;

/// Scale of the Cauchy loss, in standard deviations.
constexpr double kSampleLossScale = 5;

/// The derivative of a 3-vector by a twist.
struct ByTwist {
  Matrix3 linear, angular;

  ByTwist operator*(const TwistMap& map) const {
    return {linear * map.diagonal, linear * map.corner + angular * map.diagonal};
  }
  ByTwist operator+(const ByTwist& b) const { return {linear + b.linear, angular + b.angular}; }
  Vector6 row(int i) const {
    return (Vector6() << linear(i, 0), linear(i, 1), linear(i, 2), angular(i, 0), angular(i, 1), angular(i, 2))
        .finished();
  }
};

/// For a derivative by the angular part alone.
ByTwist angular_times(const Matrix3& by_angular, const TwistMap& map) {
  return {Matrix3::Zero(), by_angular * map.diagonal};
}

/// The predicted reading of the accelerometer or the gyro in the body's axes, and its Jacobians.
struct Sensed {
  Vector3 value;
  ByTwist by_origin;
  std::array<ByTwist, 3> by_gamma;
};

// ν̇ + ω × ν − Rᵀg + ω̇ × r + ω × (ω × r)
Sensed specific_force(const Interpolated& at, const RateJacobians& rates, const Vector3& gravity_in_body,
                      const Vector3& lever, bool centripetal) {
  const Vector3 omega = at.state.velocity.tail<3>();
  const Vector3 swept = omega.cross(lever) + (centripetal ? Vector3(at.state.velocity.head<3>()) : Vector3::Zero());
  const Matrix3 by_rotation = -hat(gravity_in_body);
  const ByTwist by_velocity{centripetal ? hat(omega) : Matrix3::Zero(), -hat(swept) - hat(omega) * hat(lever)};
  const ByTwist by_acceleration{Matrix3::Identity(), -hat(lever)};
  return {at.state.acceleration.head<3>() + at.state.acceleration.tail<3>().cross(lever) + omega.cross(swept) -
              gravity_in_body,
          {Matrix3::Zero(), by_rotation * at.step.linear().transpose()},
          {angular_times(by_rotation, at.jacobian) + by_velocity * rates.velocity_by_xi +
               by_acceleration * rates.acceleration_by_xi,
           by_velocity * at.jacobian + by_acceleration * rates.acceleration_by_xi_dot, by_acceleration * at.jacobian}};
}

Sensed angular_velocity(const Interpolated& at, const RateJacobians& rates) {
  const Matrix3 zero = Matrix3::Zero();
  return {at.state.velocity.tail<3>(),
          {zero, zero},
          {ByTwist{zero, rates.velocity_by_xi.diagonal}, ByTwist{zero, at.jacobian.diagonal}, ByTwist{zero, zero}}};
}

void turn(const Matrix3& rotation, Sensed& sensed) {
  sensed.value = rotation * sensed.value;
  for (ByTwist* by : {&sensed.by_origin, sensed.by_gamma.data(), &sensed.by_gamma[1], &sensed.by_gamma[2]}) {
    *by = {rotation * by->linear, rotation * by->angular};
  }
}

/// The derivative of S · rate by the skew. It is also the part of S off its diagonal, given the skew.
Matrix3 off_diagonal(const Vector3& v) {
  return (Matrix3() << 0, v.z(), v.y(), v.z(), 0, v.x(), v.y(), v.x(), 0).finished();
}

}  // namespace

ImuAlignment ImuAlignment::refined(const P::Vector& parameters) const {
  return {so3::exp(parameters.segment<3>(P::kRotation)) * imu_from_body, lever + parameters.segment<3>(P::kLever),
          delay + parameters[P::kDelay], gain};
}

ImuModel::ImuModel(const ImuAlignment& nominal, const P::Vector& parameters, const ImuTrend& trend)
    : alignment(nominal.refined(parameters)), parameters(parameters) {
  const Vector3 force = trend.value.head<3>(), rate = trend.value.tail<3>();
  jacobian.setZero();
  jacobian.leftCols<6>().setIdentity();
  jacobian.block<3, 3>(0, P::kLever) =
      Matrix3(hat(trend.slope.tail<3>()) + hat(rate) * hat(rate)) * alignment.imu_from_body;
  jacobian.block<3, 3>(0, P::kRotation) = -hat(force);
  jacobian.block<3, 3>(3, P::kRotation) = -hat(rate);
  jacobian.col(P::kDelay) = -trend.slope;
  jacobian.block<3, 3>(0, P::kAccelScale) = trend.gravity.asDiagonal();
  jacobian.block<3, 3>(3, P::kGyroScale) = rate.asDiagonal();
  jacobian.block<3, 3>(3, P::kGyroSkew) = off_diagonal(rate);
}

Vector6 ImuModel::calibrated(const Vector6& reading) const {
  const Vector6 unbiased = alignment.gain.cwiseProduct(reading) - parameters.head<6>();
  Vector6 value = unbiased.array() / (1 + parameters.segment<6>(P::kAccelScale).array());
  value.tail<3>() -= off_diagonal(parameters.segment<3>(P::kGyroSkew)) * value.tail<3>();
  return value;
}

void ImuFactor::linearize(const At& at, std::vector<Row>& rows) const {
  const ImuModel& model = *model_;
  const Matrix3& imu_from_body = model.alignment.imu_from_body;
  const Matrix3 body_from_level = at.motion.state.pose.linear().transpose() * at.parameters.world_from_level;
  const RateJacobians rates = rate_jacobians(at.motion);
  std::array<Sensed, 2> sensors{specific_force(at.motion, rates, -model.gravity * body_from_level.col(2),
                                               model.alignment.lever, model.centripetal),
                                angular_velocity(at.motion, rates)};
  for (Sensed& sensed : sensors) turn(imu_from_body, sensed);
  const P::Vector change = at.parameters.values.segment<P::kSize>(model.first_parameter) - model.parameters;

  for (int axis = 0; axis < 6; ++axis) {
    if (!axes_[axis]) continue;
    const int i = axis % 3;
    const Sensed& sensed = sensors[axis / 3];
    Row& row = rows.emplace_back();
    row.error = sensed.value[i] + model.jacobian.row(axis).dot(change) - value_[axis];
    row.source = model.first_source + axis / 3;
    row.component = i;
    Eigen::Index body_axis = 0;
    imu_from_body.row(i).cwiseAbs().maxCoeff(&body_axis);
    row.axis = axis - i + static_cast<int>(body_axis);
    row.loss_scale = kSampleLossScale;
    row.by_origin = sensed.by_origin.row(i);
    for (int order = 0; order < 3; ++order) row.by_gamma[order] = sensed.by_gamma[order].row(i);
    if (axis < 3) {
      row.by_gravity = model.gravity * Eigen::Vector2d(-imu_from_body.row(i).dot(body_from_level.col(1)),
                                                       imu_from_body.row(i).dot(body_from_level.col(0)));
    }
    row.first_parameter = model.first_parameter;
    row.by_parameters = {&model.jacobian(axis, 0), P::kSize};
  }
}

}  // namespace legato
