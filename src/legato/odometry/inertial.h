#pragma once

#include <optional>
#include <span>
#include <vector>

#include "legato/odometry/scan_queue.h"
#include "legato/sensors/control.h"
#include "legato/sensors/imu/imu.h"

namespace legato {

/// Manages all IMUs of the rig.
class Inertial {
 public:
  /// Angle between one accelerometer reading and gravity during fast motion, rad.
  static constexpr double kGravitySigma = 0.5;

  /// Adds their parameters and noises to the belief.
  Inertial(const OdometryOptions& options, std::span<const Imu::Start> starts, const Pose& body_from_lidar,
           Belief& belief);

  std::span<Imu> imus() { return imus_; }
  std::span<const Imu> imus() const { return imus_; }

  /// Measured gravity: the direction of the accelerometers' mean reading near a span, in the body frame.
  std::optional<Vector3> measured_up(Interval span, const Parameters& parameters) const;
  bool uses_accelerometer() const;
  Gyro gyro_during(Interval span, const Parameters& parameters) const;
  /// The up direction in the world frame. If the window does not estimate it, it is the mean accelerometer reading.
  Vector3 up(const Parameters& parameters) const;
  /// Rotates a new window's first pose to align the measured gravity with the world's.
  void level(Knot& first, Interval span, const Parameters& parameters);

  /// Adds the knots and the samples for a scan.
  /// `control` may be null.
  void predict(Window& window, Interval span, const Control* control);
  /// Adapts the noise to the window's residuals since `from`. The covariance must be current, and is kept current.
  void learn_noise(Window& window, Time from);
  /// Applies the parameters' random walk for the time and the displacement that have just been marginalised.
  void walk(Window& window, double seconds, const Vector3& moved) const;
  /// Counts a final scan's IMU samples, and passes its pose to each IMU's consistency checks.
  void finalise(Window& window, PendingScan& scan);
  void suspend(Window& window);
  void inflate_noise(NoiseModel& noise, ImuAxes axes) const;

 private:
  OdometryOptions options_;
  std::vector<Imu> imus_;
  std::optional<int> curvature_;  ///< The parameter for the curvature of the map, if an accelerometer can show it.
  bool knows_up_ = false;         ///< Gravity has been initialised since the accelerometers were last realigned.
  std::optional<Time> learnt_until_;
  Vector3 force_sum_ = Vector3::Zero();  ///< In the world.
};

}  // namespace legato
