#pragma once

#include <array>
#include <optional>

#include "legato/sensors/imu/imu_stream.h"
#include "legato/smoother/window.h"

namespace legato {

/// The noise of one IMU's accelerometer (sensor 0) and gyro (sensor 1). The NoiseModel learns their scatter. This adds
/// what scatter does not show: systematic errors, steps in the bias, and vibration.
class ImuNoise {
 public:
  /// Adds a source for each sensor. A standard deviation that is given is not estimated.
  void open(NoiseModel& noise, std::optional<double> accel_sigma, std::optional<double> gyro_sigma);
  /// The accelerometer's source. The gyro's is the next.
  int first_source() const { return first_source_; }
  /// Starts again with inflated noise, so that the first few scans cannot lock in a wrong calibration.
  void reset(NoiseModel& noise);
  /// Inflates the noise of the sensors with these axes so much that the other sensors dominate.
  void inflate(NoiseModel& noise, ImuAxes axes) const;
  /// Inflates the noise to cover systematic errors. True if it rose so much that the window should be solved again.
  /// `first_bias` is the parameter of the accelerometer's bias, which the gyro's follows.
  bool cover_systematic_errors(Window& window, const ImuStream& stream, int first_bias, double seconds);

  /// Standard deviation of a sample, m/s² or rad/s.
  double sigma(const NoiseModel& noise, int sensor) const;
  /// Whether the systematic errors are as small as a valid IMU's.
  bool fits() const { return systematic_[0].small && systematic_[1].small; }
  /// The variance of the angular rate that is too fast for the trajectory to follow, on each axis.
  double vibration() const;
  const Spans& bias_steps(int sensor) const { return systematic_[sensor].steps; }
  void forget_bias_steps() { systematic_[0].steps = systematic_[1].steps = {}; }

 private:
  /// A sensor's mean error over the window.
  struct SystematicError {
    double variance = 0;              ///< Variance of the white noise that would give this mean error.
    double expected = 0;              ///< The same, as assumed for a sensor that has just come into use.
    Vector3 error = Vector3::Zero();  ///< The mean error has stayed near this value from `since` on.
    Time since{};
    bool small = true;  ///< The error is as small as a valid sensor's.
    double fitted = 0;  ///< Total time for which it has been small, s.
    Spans steps{};
  };

  void expect_systematic_errors();
  void correlate(const Window::Errors& errors, double seconds);
  void find_bias_step(Window& window, int sensor, int first_bias, const Vector3& error);

  int first_source_ = 0;  ///< Zero until `open`, since the motion prior has the first sources.
  std::array<SystematicError, 2> systematic_{};
  /// Autocovariance of the gyro's recent residuals, indexed by the lag in samples.
  Eigen::Array<double, 9, 1> autocovariance_ = Eigen::Array<double, 9, 1>::Zero();
};

}  // namespace legato
