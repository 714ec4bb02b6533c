#pragma once

#include <vector>

#include "legato/baseline/window.h"
#include "legato/odometry/state.h"

namespace legato::baseline {

/// The motion integrated forwards and backwards from one estimated state. It uses that state's covariance throughout.
class IntegratedMotion : public Motion {
 public:
  /// `readings` is not empty. `gyro_noise` is the standard deviation of one.
  IntegratedMotion(Interval span, const NavState& state, const StateMatrix& covariance, const Gravity& gravity,
                   std::span<const Reading> readings, double gyro_noise);

  Interval span() const override { return span_; }
  State state_at(Time time) const override;
  Pose pose_at(Time time) const override { return navigate(time).pose; }

 private:
  NavState navigate(Time time) const;

  Interval span_;
  Gravity gravity_;
  std::vector<Reading> readings_;
  std::vector<NavState> states_;  ///< At the readings and the estimated state, in order.
  Matrix6 pose_covariance_, velocity_covariance_;
};

}  // namespace legato::baseline
