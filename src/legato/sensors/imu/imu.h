#pragma once

#include <optional>
#include <string>

#include "legato/core/rig.h"
#include "legato/sensors/imu/accel_check.h"
#include "legato/sensors/imu/gyro_check.h"
#include "legato/sensors/imu/imu_noise.h"

namespace legato {

/// As in OdometryOptions.
struct ImuSettings {
  ImuAxes axes;  ///< The axes that the estimator may use.
  std::optional<double> gyro_noise, accel_noise;
  double gyro_bias_walk, accel_bias_walk, gravity;
  bool centripetal, calibrate;
};

/// A sample at its time on the trajectory, calibrated, in the body's axes.
struct BodySample {
  Time time;
  Vector6 value;
  ImuAxes axes;
};

/// One IMU: its samples, its parameters and factors in the window, and the consistency checks (GyroCheck and
/// AccelCheck) that decide which of its axes are used.
class Imu {
 public:
  /// Initial values. A replay starts from the first pass's estimates.
  struct Start {
    ImuMounting stated, initial;
    Vector6 gain = Vector6::Ones();
    bool lever_known = true;  ///< To within centimetres.
  };

  enum class Fixed : std::uint8_t { kNothing, kAttitude, kPose };

  /// Adds its parameters and its noises to the belief.
  Imu(const ImuSettings& settings, const Start& start, const Pose& body_from_lidar, Belief& belief);

  void add(const ImuSample& sample) { stream_.add(sample); }
  /// Appends the samples of a span of the trajectory, on the axes in use.
  void samples(Interval span, const Parameters& parameters, std::vector<BodySample>& samples) const;
  /// Adds the samples that the window spans and does not have yet.
  void add_factors(Window& window);
  /// The next call of `add_factors` is for a new window.
  void rewind() { fed_until_.reset(); }
  /// As in ImuNoise.
  bool cover_systematic_errors(Window& window, double seconds) {
    return axes().any() && noise_.cover_systematic_errors(window, stream_, first_parameter_, seconds);
  }
  /// Applies the parameters' random walk for the time that has just been marginalised.
  void walk(Window& window, double seconds) const;
  /// The sum of the accelerometer's readings over a span, in the body, even if the estimator does not use it.
  Vector3 force_sum(Interval span, const Parameters& parameters) const;

  /// Runs the consistency checks on the trajectory up to `until`. `fixed` says how much of that pose the other sensors
  /// constrain. True if the IMU's calibration was reset, so that gravity must be initialised again.
  bool check(Window& window, Time until, Fixed fixed);
  /// Excludes the IMU until the consistency checks have tested it.
  void suspend(Window& window);
  /// Inflates the noise so much that the other sensors dominate.
  void inflate_noise(NoiseModel& noise, ImuAxes axes) const { noise_.inflate(noise, allowed_ & axes); }

  const ImuStream& stream() const { return stream_; }
  const ImuMounting& stated() const { return stated_; }
  /// Whether the consistency checks have found another extrinsic rotation.
  bool rotation_corrected() const { return rotation_corrected_; }
  /// Whether it agrees with the trajectory under the current calibration.
  bool fits() const { return axes().any() && noise_.fits(); }
  bool lever_known() const { return lever_known_; }
  /// Whether the estimator may use any of its axes.
  bool wanted() const { return allowed_.any(); }
  ImuAxes axes() const { return suspended_ ? ImuAxes() : allowed_ & ~rejected_; }
  /// The time when the consistency checks last corrected a gross error, if any. The window refines it from then on.
  std::optional<Time> realigned() const { return realigned_; }
  ImuParameters::Vector values(const Parameters& parameters) const;
  ImuParameters::Vector sigma(const Belief& belief) const;
  ImuAlignment alignment(const Parameters& parameters) const { return nominal_.refined(values(parameters)); }
  ImuMounting estimate(const Parameters& parameters) const;
  /// Standard deviation of a sample: m/s² for the accelerometer (0), rad/s for the gyro (1).
  double noise(const Belief& belief, int sensor) const { return noise_.sigma(belief.noise, sensor); }
  /// The variance of the angular rate that is too fast for the trajectory to follow, on each axis.
  double vibration() const { return axes().any() ? noise_.vibration() : 0; }
  /// Appends the warnings from the sample stream and from the consistency checks.
  void warn(const std::string& name, Interval lidar, const Parameters& parameters,
            std::vector<Warning>& warnings) const;

 private:
  ImuParameters::Vector prior_sigma() const;
  ImuTrend trend(Time stamp, const ImuParameters::Vector& values) const;
  void compare(const Window& window, Time until, Fixed fixed);
  void restart(Window& window, const ImuAlignment& alignment);
  void remove_factors(Window& window);

  ImuSettings settings_;
  ImuMounting stated_;
  Pose body_from_lidar_;
  ImuAlignment nominal_;
  ImuAxes allowed_, rejected_;
  bool guessed_;  ///< Its rotation is not known yet.
  bool lever_known_;
  bool rotation_corrected_ = false;
  bool misaligned_ = false;  ///< As in GyroCheck::Finding.
  std::optional<Time> suspended_, realigned_;
  int first_parameter_ = 0;

  ImuNoise noise_;
  ImuStream stream_;
  std::optional<Time> fed_until_;  ///< The stamp of the last sample in the window.
  GyroCheck gyro_check_;
  AccelCheck accel_check_;
  std::optional<Knot> checked_;  ///< The last pose given to the consistency checks, if it was constrained.
  Time next_verdict_ = Time::min();
  Spans contradictions_;
};

}  // namespace legato
