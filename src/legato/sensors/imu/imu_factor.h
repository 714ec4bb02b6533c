#pragma once

#include "legato/sensors/imu/imu_stream.h"
#include "legato/smoother/factor.h"

namespace legato {

/// The layout of one IMU's parameters in the window. Vectors are in the IMU's axes, except the lever arm.
struct ImuParameters {
  static constexpr int kAccelBias = 0, kGyroBias = 3;
  static constexpr int kLever = 6;     ///< Added to its nominal position in the body, m.
  static constexpr int kRotation = 9;  ///< imu_from_body = exp(this) · the nominal rotation.
  static constexpr int kDelay = 12;    ///< Added to the nominal delay, s.
  /// Each sensor reads (1 + S) times the truth. The gyro's S is symmetric: the skew is yz, zx, xy.
  static constexpr int kAccelScale = 13, kGyroScale = 16, kGyroSkew = 19;
  static constexpr int kSize = 22;

  using Vector = Eigen::Matrix<double, kSize, 1>;
};

/// How an IMU's readings relate to the body's motion, apart from what the window estimates.
struct ImuAlignment {
  Matrix3 imu_from_body = Matrix3::Identity();
  Vector3 lever = Vector3::Zero();  ///< Its position in the body.
  double delay = 0;
  Vector6 gain = Vector6::Ones();  ///< Each axis's readings are multiplied by this.

  /// With the window's estimates of the rotation, the lever arm and the delay.
  ImuAlignment refined(const ImuParameters::Vector& parameters) const;
};

/// The readings near some time without their noise and vibration, after gain and bias.
struct ImuTrend {
  Vector6 value = Vector6::Zero(), slope = Vector6::Zero();
  Vector3 gravity = Vector3::Zero();  ///< The accelerometer reading due to gravity alone.
};

/// The measurement model that one IMU's samples in a segment share. The samples are calibrated exactly with the current
/// parameters, and later changes of the parameters are linearised.
///
/// That Jacobian is computed from the trend, not from the trajectory. The trajectory follows part of the IMU's own
/// noise and vibration, which would make the calibration seem observable.
struct ImuModel {
  ImuModel(const ImuAlignment& nominal, const ImuParameters::Vector& parameters, const ImuTrend& trend);

  /// The reading corrected for gain, bias and scale.
  Vector6 calibrated(const Vector6& reading) const;

  ImuAlignment alignment;
  ImuParameters::Vector parameters;
  Eigen::Matrix<double, 6, ImuParameters::kSize, Eigen::RowMajor> jacobian;

  int first_parameter = 0;
  int first_source = 0;  ///< The accelerometer's noise source. The gyro's is the next one.
  double gravity = 0;
  bool centripetal = true;
};

/// One sample as a measurement of the body's acceleration and angular velocity.
class ImuFactor final : public Factor {
 public:
  ImuFactor(std::shared_ptr<const ImuModel> model, Time time, const Vector6& calibrated, ImuAxes axes)
      : Factor(time, model->first_source, 0), model_(std::move(model)), value_(calibrated), axes_(axes) {}

  void linearize(const At& at, std::vector<Row>& rows) const override;

 private:
  std::shared_ptr<const ImuModel> model_;
  Vector6 value_;
  ImuAxes axes_;
};

}  // namespace legato
