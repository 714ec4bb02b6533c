#pragma once

#include "legato/smoother/factor.h"

namespace legato {

/// The wheels' share of the window's parameters.
struct WheelParameters {
  static constexpr int kScale = 0;  ///< They read (1 + this) times the true speed.
  static constexpr int kPitch = 1;  ///< The direction of travel against the nominal frame's x axis, rad.
  static constexpr int kYaw = 2;
  static constexpr int kLever = 3;      ///< The point that does not slide, in the nominal frame, m.
  static constexpr int kRateScale = 6;  ///< As kScale, for the yaw rate.
  static constexpr int kSize = 7;

  using Vector = Eigen::Matrix<double, kSize, 1>;
};

/// What the wheels should read: the forward, sideways and vertical speed, and the yaw rate.
struct WheelReading {
  /// `twist` is the velocity of the wheels' nominal frame.
  WheelReading(const Vector6& twist, const WheelParameters::Vector& parameters);

  Eigen::Vector4d value;
  Eigen::Matrix<double, 4, 6> by_twist;
  Eigen::Matrix<double, 4, WheelParameters::kSize, Eigen::RowMajor> by_parameters;
};

/// One sample of the wheels, as a measurement of the body's velocity.
class WheelFactor final : public Factor {
 public:
  struct Model {
    TwistMap wheels_from_body;
    int first_parameter;
    int first_source;  ///< The noise of the forward speed. Those of the other two speeds and of the yaw rate follow.
    /// If set, these values are used, and the window's estimates of them are not changed.
    std::optional<WheelParameters::Vector> frozen;
  };

  /// `measured` is laid out as a WheelReading. Its entries that are NaN give no row.
  WheelFactor(Time time, Model model, const Eigen::Vector4d& measured)
      : Factor(time, model.first_source, 0), model_(std::move(model)), measured_(measured) {}

  void linearize(const At& at, std::vector<Row>& rows) const override;

 private:
  Model model_;
  Eigen::Vector4d measured_;
  mutable decltype(WheelReading::by_parameters) by_parameters_;  ///< What the last rows point to.
};

}  // namespace legato
