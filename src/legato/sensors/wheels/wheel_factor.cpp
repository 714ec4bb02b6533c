#include "legato/sensors/wheels/wheel_factor.h"

namespace legato {
namespace {

/// Scale of the Cauchy loss, in standard deviations. It limits the pull of slip that is too small to be rejected.
constexpr double kWheelLossScale = 2.5;

}  // namespace

// v = S (I + θ^) (ν + ω × r), where S scales the two driven axes.
WheelReading::WheelReading(const Vector6& twist, const WheelParameters::Vector& parameters) {
  using W = WheelParameters;
  const Vector3 rate = twist.tail<3>(), lever = parameters.segment<3>(W::kLever);
  const Vector3 at_contact = twist.head<3>() + rate.cross(lever);
  const Matrix3 turn = Matrix3::Identity() + hat(Vector3(0, parameters[W::kPitch], parameters[W::kYaw]));
  const Matrix3 scale = Vector3(1 + parameters[W::kScale], 1 + parameters[W::kScale], 1).asDiagonal();
  const Matrix3 map = scale * turn, by_angles = -scale * hat(at_contact);
  const double rate_scale = 1 + parameters[W::kRateScale];
  value << map * at_contact, rate_scale * rate.z();

  by_twist.setZero();
  by_twist.topLeftCorner<3, 3>() = map;
  by_twist.topRightCorner<3, 3>() = -map * hat(lever);
  by_twist(3, 5) = rate_scale;
  by_parameters.setZero();
  by_parameters.block<2, 1>(0, W::kScale) = Vector3(turn * at_contact).head<2>();
  by_parameters.block<3, 2>(0, W::kPitch) = by_angles.rightCols<2>();
  by_parameters.block<3, 3>(0, W::kLever) = map * hat(rate);
  by_parameters(3, W::kRateScale) = rate.z();
}

void WheelFactor::linearize(const At& at, std::vector<Row>& rows) const {
  const WheelReading reading(
      model_.wheels_from_body * at.motion.state.velocity,
      model_.frozen.value_or(at.parameters.values.segment<WheelParameters::kSize>(model_.first_parameter)));
  by_parameters_ = reading.by_parameters;
  const TwistMap velocity_by_xi = rate_jacobians(at.motion).velocity_by_xi;
  for (int i = 0; i < 4; ++i) {
    if (std::isnan(measured_[i])) continue;
    const Vector6 by_velocity = model_.wheels_from_body.transposed_times(reading.by_twist.row(i));
    Row& row = rows.emplace_back();
    row.error = reading.value[i] - measured_[i];
    row.source = model_.first_source + (i + 1) / 2;
    row.loss_scale = kWheelLossScale;
    row.by_gamma[0] = velocity_by_xi.transposed_times(by_velocity);
    row.by_gamma[1] = at.motion.jacobian.transposed_times(by_velocity);
    row.first_parameter = model_.first_parameter;
    if (!model_.frozen) row.by_parameters = {&by_parameters_(i, 0), WheelParameters::kSize};
  }
}

}  // namespace legato
