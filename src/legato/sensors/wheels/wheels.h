#pragma once

#include "legato/core/measurements.h"
#include "legato/core/sensor_estimates.h"
#include "legato/sensors/sample_buffer.h"
#include "legato/sensors/spans.h"
#include "legato/sensors/wheels/wheel_check.h"
#include "legato/sensors/wheels/wheel_factor.h"
#include "legato/smoother/window.h"

namespace legato {

/// Wheel odometry: its samples, its calibration, the rejection of slip, and the check that admits it.
class Wheels {
 public:
  /// What the other sensors provide during a scan.
  struct Others {
    bool lidar_constrains = true;  ///< Every direction, at the last scan.
    bool gyro = true, accelerometer = true;
  };

  /// Adds its parameters and noises to the belief.
  Wheels(const Pose& body_from_wheels, bool nonholonomic, Belief& belief);

  void add(const WheelSample& sample);
  /// Adds a factor for each new sample that the window spans, unless the wheels slip or have not been admitted.
  void add_factors(Window& window, Others others);
  /// Notes how well the window knows the velocity. Its covariance must be current.
  void note_uncertainty(const Window& window);
  /// Applies the parameters' random walk for the time that has just been marginalised.
  void walk(Window& window, double seconds) const;
  /// Compares the samples with a final part of the trajectory, and returns the residual. They are only judged by a
  /// trajectory that the lidar has `constrained`.
  std::optional<double> check(Window& window, Interval span, bool constrained);

  /// Whether they are in use, and drive along a direction of the world. A moment of slip does not count.
  bool measures(const Window& window, const Vector3& direction) const;
  WheelCalibration calibration(const Belief& belief) const;
  void warn(Interval run, std::vector<Warning>& warnings) const;

 private:
  enum class Status : std::uint8_t { kUnverified, kAdmitted, kRejected };

  WheelParameters::Vector values(const Parameters& parameters) const;
  WheelReading expected(const Window& window, Time time) const;
  bool slips(const Window& window, const WheelSample& sample, Others others) const;
  void realign(Window& window, const Vector3& forward);

  Pose wheels_from_body_;
  bool nonholonomic_;
  int first_parameter_, first_source_;
  double gain_ = 1;    ///< The samples' speeds are multiplied by this.
  double turned_ = 0;  ///< The angle by which the check has turned the frame, rad.

  SampleBuffer<WheelSample> samples_;
  Time added_until_ = Time::min(), next_sample_ = Time::min(), next_constraint_ = Time::min();
  std::optional<Interval> heard_;  ///< From the first sample to the last.
  double speed_sigma_ = 0;         ///< Of the trajectory.
  double learnt_variance_ = 0;     ///< Of the forward speed, while the lidar constrained it.
  /// While they are unverified: for how many seconds they were compared with the prediction, and the fraction of that
  /// in which they followed it.
  double compared_ = 0, predicted_share_ = 0;
  Time compared_until_{};
  WheelCheck check_;
  Status status_ = Status::kUnverified;
  bool verified_ = false;  ///< It has agreed with the lidar at some time, so its unit and axes are settled.
  Time last_used_ = Time::min();
  std::int64_t used_ = 0, slipping_ = 0;
  Spans gaps_, contradictions_;
};

}  // namespace legato
